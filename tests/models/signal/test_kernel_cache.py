from hashlib import sha256
from pathlib import Path

from shm_models.signal import window_kernel

CALLED = ("channel", "count", "pair", "run", "schedule", "slow", "turn")


def test_an_edit_to_any_kernel_renews_the_compiled_loop():
    folder = Path(window_kernel.__file__).parent
    names = ["compiled.py", "layout.py", *(f"{name}_kernel.py" for name in CALLED)]
    sources = "".join((folder / name).read_text(encoding="utf-8") for name in names)
    digest = sha256(sources.encode()).hexdigest()[:12]
    assert f"Digest: {digest}" in window_kernel.__doc__, "put this digest in window_kernel.py"

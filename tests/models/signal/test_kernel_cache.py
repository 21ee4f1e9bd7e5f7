from hashlib import sha256
from pathlib import Path

from shm_models.signal.kernels import scan

NOT_CALLED = ("__init__", "rainflow", "scan", "spectrum")


def digest():
    paths = sorted(Path(scan.__file__).parent.glob("*.py"))
    sources = (path.read_text(encoding="utf-8") for path in paths if path.stem not in NOT_CALLED)
    return sha256("".join(sources).encode()).hexdigest()[:12]


def test_an_edit_to_any_kernel_renews_the_compiled_loop():
    assert f"Digest: {digest()}" in scan.__doc__, "put this digest in scan.py"

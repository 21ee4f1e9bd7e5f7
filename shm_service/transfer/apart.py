"""Read a stranger's file in a process of its own, whose death cannot take the service with it."""

import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import ParamSpec, TypeVar

from shm_connectors.errors import InputError

P = ParamSpec("P")
T = TypeVar("T")

# Readers work a run of rows at a time, so only a spreadsheet or a bomb comes near this.
_MOST_BYTES = 2 * 2**30
_LONGEST_S = 3600
_AT_ONCE = threading.Semaphore(2)


def run_apart(folder: Path, work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
    """The result of `work`, or its InputError. `folder` is a private one, for the answer."""
    answer = folder / ".answer"
    command = [sys.executable, "-P", "-m", __name__, str(answer)]
    with _AT_ONCE:
        try:
            task = pickle.dumps((work, args, kwargs))
            done = subprocess.run(command, input=task, timeout=_LONGEST_S, check=False)
        except subprocess.TimeoutExpired:
            raise InputError("the file takes over an hour to read; send it in parts") from None
    if done.returncode:
        raise InputError(
            f"the file's reader ran out of memory or failed (status {done.returncode}). The file "
            "is damaged or too large; save it as text, or send it in parts"
        )
    result, refusal = pickle.loads(answer.read_bytes())
    if refusal is not None:
        kind, arguments, attributes = refusal
        # Made without its constructor, whose arguments differ from class to class.
        error = kind.__new__(kind, *arguments)
        error.__dict__.update(attributes)
        raise error
    return result  # type: ignore[no-any-return]


def _be_the_first_to_die() -> None:
    with suppress(ImportError, ValueError, OSError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
        if soft == resource.RLIM_INFINITY or soft > _MOST_BYTES:
            resource.setrlimit(resource.RLIMIT_DATA, (_MOST_BYTES, hard))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")


def _main() -> None:
    _be_the_first_to_die()
    work, args, kwargs = pickle.load(sys.stdin.buffer)
    outcome: tuple[object, object]
    try:
        outcome = work(*args, **kwargs), None
    except InputError as error:
        outcome = None, (type(error), error.args, vars(error))
    Path(sys.argv[1]).write_bytes(pickle.dumps(outcome))


if __name__ == "__main__":
    _main()

"""Settings of the interpreter for a process that serves or processes for long."""

import gc
import sys


def tune_interpreter() -> None:
    # A thread waits for the interpreter lock at every step; the default wait is 5 ms each time.
    sys.setswitchinterval(0.002)
    # The collector's full passes would otherwise walk every imported module.
    gc.freeze()
    # By default, the requests under way would set it off many times a second, for nothing.
    gc.set_threshold(20_000)

"""Run each speed benchmark beside its peer, print the ratios and write build/bench.json."""

import json
import subprocess
import sys
from pathlib import Path

MODULES = ("rainflow", "processor", "ingest", "forecast")
TARGETS = {
    "rainflow": 2.5,
    "rainflow_streamed": 1.5,
    "processor": 0.1,
    "ingest": 15,
    "forecast": 300,
}
OUTPUT = Path("build/bench.json")


def measure(module):
    """In a process of its own, so that one benchmark's memory does not slow the next."""
    code = f"import json, benchmarks.{module} as b; print(json.dumps(b.measure()))"
    result = subprocess.run([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True)
    return {} if result.returncode else json.loads(result.stdout.splitlines()[-1])


def main():
    figures = {}
    for module in MODULES:
        figures |= measure(module)
    OUTPUT.parent.mkdir(exist_ok=True)
    OUTPUT.write_text(json.dumps(figures, indent=2) + "\n")
    for name, target in TARGETS.items():
        if name in figures:
            verdict = "met" if figures[name] >= target else "MISSED"
            print(f"{name:18} {figures[name]:8.2f} × the peer   target {target:g} ×: {verdict}")
        else:
            print(f"{name:18} could not be run; the cause is above")
    sys.exit(0 if figures.keys() >= TARGETS.keys() else 1)


if __name__ == "__main__":
    main()

"""From samples to cycles and sums. Compiled, and with no verdicts."""

"""The outside world to batches of readings, and back."""

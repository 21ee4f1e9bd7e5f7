"""S-N curves, damage sums, residual strength, notches and crack growth."""

"""Engineering models for bonded joints: arrays in, results out, with no I/O and no clock."""

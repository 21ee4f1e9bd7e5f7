"""Engineering models for bonded joints: arrays in, results out, with no I/O and no clock."""

from shm_models import _moved

_moved.serve_old_paths()

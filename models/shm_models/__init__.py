"""Engineering models for bonded joints: arrays in, results out, with no I/O and no clock."""

import lazy_loader

from shm_models._moved import MOVED
from shm_models._old_paths import serve_old_paths

serve_old_paths(MOVED)

# The public names are listed in __init__.pyi, and each is imported when it is first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

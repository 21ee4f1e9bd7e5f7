"""Whether the embedded store has room."""

import shutil

from shm_service.settings import Settings


def disk_problem(settings: Settings) -> str | None:
    if settings.state_url is not None or not settings.data.is_dir():
        return None
    free = shutil.disk_usage(settings.data).free
    return f"the disk is nearly full: {free} bytes free" if free < settings.min_free_bytes else None

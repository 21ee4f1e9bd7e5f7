"""Refusals that have their own HTTP status."""

from shm_connectors.errors import InputError


class NotFoundError(InputError):
    """The thing named does not exist, or the caller may not see it."""


class ConflictError(InputError):
    """The request is sound, but what is stored forbids it."""


class ForbiddenError(InputError):
    """The caller's key does not allow this."""


class TooLargeError(InputError):
    """The request is past a stated limit."""


class UnavailableError(OSError):
    """Nothing was stored or changed; the same request may succeed later."""

    def __init__(self, message: str, retry_after_s: int = 5) -> None:
        super().__init__(message)
        self.retry_after_s = retry_after_s

"""The error that every model raises for input it cannot use."""


class ModelInputError(ValueError):
    """Input that is impossible or too poor for a model. The message names the cause."""

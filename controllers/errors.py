"""The error raised for bad input."""


class InputError(ValueError):
    """Bad input. The message names the cause and the fix."""

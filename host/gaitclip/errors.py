"""The error that users see."""


class GaitclipError(Exception):
    """A failure that the user can act on. The message names the cause and what to do next."""

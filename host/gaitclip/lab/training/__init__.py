"""Fits the models that the firmware runs."""

from gaitclip.errors import GaitclipError


class TooFewLabels(GaitclipError):
    """The corpus cannot teach this model, though it may teach others."""

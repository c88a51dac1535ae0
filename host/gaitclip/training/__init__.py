"""Fits the models that the firmware runs."""

"""Preparing devices: the interpreter image, the firmware, and a participant's files."""

"""Fits step length constants. Every length comes from running the firmware."""

"""Measures the firmware's speed and memory on the virtual board."""

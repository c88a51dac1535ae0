"""Detectors of steps, strides, turns, bouts and festination."""

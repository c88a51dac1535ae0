"""Recordings: reading, replaying, scoring, calibrating and training."""

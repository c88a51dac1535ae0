"""gaitclip firmware. Time is a count of samples at RATE_HZ, processed BLOCK samples at a time."""

VERSION = "0.2.0"
RATE_HZ = 100
BLOCK = 64

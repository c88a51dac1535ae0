"""Talking to a clip: the link, the receiver and flashing."""

"""Drivers. Each is handed its bus or pin."""

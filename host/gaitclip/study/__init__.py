"""The study folder: its store, validation, merging, outcomes, export and Python API."""

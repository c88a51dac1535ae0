"""Runs the firmware over a corpus and reports every measure, by data set, method and person."""

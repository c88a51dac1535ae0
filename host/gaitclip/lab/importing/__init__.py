"""Stores the events of another logger's recording in a study, at the recording's own times."""

from gaitclip.lab.importing.importer import Import, check_study

__all__ = ["Import", "check_study"]

"""The study folder: a SQLite database, and the keys that vouch for it."""

from gaitclip.store.assignments import Assignment
from gaitclip.store.records import Ingested, ReceivedRecord
from gaitclip.store.store import Store

__all__ = ["Assignment", "Ingested", "ReceivedRecord", "Store"]

"""The study folder: a SQLite database, and the keys that vouch for it."""

from gaitclip.study.store.assignments import Assignment
from gaitclip.study.store.records import Ingested, ReceivedRecord
from gaitclip.study.store.store import Store

__all__ = ["Assignment", "Ingested", "ReceivedRecord", "Store"]

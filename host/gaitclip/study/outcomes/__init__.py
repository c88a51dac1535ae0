"""Daily and weekly outcomes by the Mobilise-D definitions, and the early warning."""

from gaitclip.study.outcomes.daily import (
    DAILY_COLUMNS,
    WEEKLY_COLUMNS,
    daily_outcomes,
    weekly_outcomes,
)
from gaitclip.study.outcomes.history import History, load_history

__all__ = [
    "DAILY_COLUMNS",
    "WEEKLY_COLUMNS",
    "History",
    "daily_outcomes",
    "load_history",
    "weekly_outcomes",
]

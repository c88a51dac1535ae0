"""The Python API. `data_dictionary` and docs/data.md describe the columns."""

import pandas as pd

from gaitclip.study.frames import table
from gaitclip.study.outcomes import DAILY_COLUMNS, daily_outcomes, load_history, weekly_outcomes
from gaitclip.study.reader import Names, StudyReader, findings_table

__all__ = ["Names", "Study", "findings_table"]


class Study(StudyReader):
    """A study as data frames: what it has stored, and the outcomes that follow from that."""

    def daily(self, participant: Names = None) -> pd.DataFrame:
        """Wear, walking and freezing for each local day, by the Mobilise-D definitions."""
        with self.snapshot():
            days = [daily_outcomes(load_history(self, name)) for name in self._names(participant)]
        days = [frame for frame in days if len(frame)]
        return pd.concat(days, ignore_index=True) if days else table([], DAILY_COLUMNS)

    def weekly(self, participant: Names = None) -> pd.DataFrame:
        """The daily outcomes, averaged over the valid days of each week."""
        return weekly_outcomes(self.daily(participant))

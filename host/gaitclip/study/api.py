"""The Python API. `data_dictionary` and docs/data.md describe the columns."""

from collections.abc import Callable, Mapping
from functools import cached_property

import pandas as pd

from gaitclip.study.data_dictionary import Column
from gaitclip.study.event_tables import StoredEvents
from gaitclip.study.frames import table
from gaitclip.study.outcomes import DAILY_COLUMNS, daily_outcomes, load_history, weekly_outcomes
from gaitclip.study.outcomes.by_visit import (
    FALL_COLUMNS,
    VISIT_COLUMNS,
    fall_list,
    visits_by_source,
)
from gaitclip.study.outcomes.history import sources
from gaitclip.study.reader import Names, StudyReader, findings_table

__all__ = ["Names", "Outcomes", "Study", "findings_table"]


class Outcomes:
    """One participant's outcomes, read once. Each list has a frame for each source."""

    def __init__(
        self, study: StudyReader, participant: str, stored: StoredEvents | None = None
    ) -> None:
        with study.snapshot():
            owners = study.assignments(participant)
            self.histories = [
                load_history(study, participant, one, stored) for one in sources(owners)
            ]

    @cached_property
    def daily(self) -> list[pd.DataFrame]:
        return [daily_outcomes(history) for history in self.histories]

    @cached_property
    def visits(self) -> list[pd.DataFrame]:
        if not self.histories[0].visits:
            return []
        return visits_by_source(list(zip(self.histories, self.daily, strict=True)))

    @cached_property
    def falls(self) -> list[pd.DataFrame]:
        return [fall_list(history) for history in self.histories if len(history.events["fall"])]


class Study(StudyReader):
    """A study as data frames: what it has stored, and the outcomes that follow from that.

    Outcomes leave out what is suspect, excluded or spoilt. A clip's data and imported recordings
    are never pooled: each has rows of its own, which `source` tells apart.
    """

    def daily(self, participant: Names = None) -> pd.DataFrame:
        """Wear, walking and freezing for each local day, by the Mobilise-D definitions."""
        return self._gathered(participant, lambda found: found.daily, DAILY_COLUMNS)

    def weekly(self, participant: Names = None) -> pd.DataFrame:
        """The daily outcomes, averaged over the valid days of each week."""
        return weekly_outcomes(self.daily(participant))

    def visits(self, participant: Names = None) -> pd.DataFrame:
        """The daily outcomes, averaged over the valid days of each visit."""
        return self._gathered(participant, lambda found: found.visits, VISIT_COLUMNS)

    def falls(self, participant: Names = None) -> pd.DataFrame:
        """Each fall, with the time down and whether it followed a freeze."""
        falls = self._gathered(participant, lambda found: found.falls, FALL_COLUMNS)
        return falls.astype({"after_freeze": "boolean"})

    def _gathered(
        self,
        participant: Names,
        pick: Callable[[Outcomes], list[pd.DataFrame]],
        columns: Mapping[str, Column],
    ) -> pd.DataFrame:
        with self.snapshot():
            frames = [
                one for name in self._names(participant) for one in pick(Outcomes(self, name))
            ]
        frames = [frame for frame in frames if len(frame)]
        return pd.concat(frames, ignore_index=True) if frames else table([], columns)

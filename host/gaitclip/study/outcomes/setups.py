"""What each clip ran with, and when: settings, models and firmware."""

import json
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gaitclip.study.effect import InEffect
from gaitclip.study.outcomes.spans import Spans
from gaitclip.study.reader import StudyReader
from gaitclip.study.store import Assignment
from gaitfw.settings import complete


class Setup(NamedTuple):
    """A clip's first setup begins, and its last ends, at infinity.

    `models` are the digests of those installed in place of the firmware's own. `exact` is False
    if the change was only found at `from_s`, and happened some time before.
    """

    assignment: str
    from_s: float
    to_s: float
    settings: dict[str, Any]
    models: dict[str, str]
    firmware: str | None
    exact: bool = True

    @property
    def span(self) -> Spans:
        return Spans([self.from_s], [self.to_s])

    @property
    def first_release(self) -> bool:
        """Whether the firmware is 0.1, which has single-stage freezing and knows no falls."""
        return [int(part) for part in re.findall(r"\d+", self.firmware or "")[:2]] < [0, 2]

    @property
    def finds_falls(self) -> bool:
        return self.settings["placement"] == "belt" and not self.first_release


def setups_of(study: StudyReader, owner: Assignment, boots: pd.DataFrame) -> list[Setup]:
    """Oldest first. The firmware that a boot reports overrules what the study expected."""
    known = study.in_effect(owner) or [
        InEffect(0, owner.settings, owner.models, owner.versions.get("firmware"))
    ]
    boots = boots[(boots["assignment"] == owner.id) & boots["firmware"].notna()]
    news: list[tuple[float, InEffect | str]] = [(one.from_ms / 1000, one) for one in known[1:]]
    news += zip(boots["start_s"], boots["firmware"], strict=True)
    changes, expected = [(-np.inf, known[0])], known[0].firmware
    for time_s, new in sorted(news, key=lambda item: item[0]):
        last = changes[-1][1]
        if isinstance(new, InEffect):
            firmware = last.firmware if new.firmware in (None, expected) else new.firmware
            expected = new.firmware or expected
            changes.append((time_s, new._replace(firmware=firmware)))
        elif new != last.firmware:
            changes.append((time_s, last._replace(firmware=new, exact=True)))
    ends_s = [time_s for time_s, _ in changes[1:]] + [np.inf]
    return [
        Setup(owner.id, from_s, to_s, complete(one.settings), one.models, one.firmware, one.exact)
        for (from_s, one), to_s in zip(changes, ends_s, strict=True)
    ]


def in_force(events: pd.DataFrame, setups: Iterable[Setup], names: Iterable[str]) -> pd.Series:
    """For each event, the named settings that its device had then, as JSON."""
    found = np.full(len(events), "{}", object)
    owners, starts_s = events["assignment"].to_numpy(), events["start_s"].to_numpy()
    for setup in setups:
        shaped = (owners == setup.assignment) & (starts_s >= setup.from_s)
        found[shaped] = json.dumps({name: setup.settings[name] for name in names}, sort_keys=True)
    return pd.Series(found, events.index, object)

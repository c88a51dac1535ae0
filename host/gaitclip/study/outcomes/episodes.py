"""How freezes relate to turns, cues and falls."""

import numpy as np
import pandas as pd

from gaitclip.study.outcomes.spans import Spans

# A freeze often stops a turn short or delays its start, so the two need not quite overlap.
TURN_MARGIN_S = 2
FALL_AFTER_FREEZE_S = 10
# An alarm can come this long after the end of the short episode that it turns out to belong to.
_CUE_AFTER_FREEZE_S = 3
# Two clips on one belt report the same fall.
_SAME_FALL_S = 3


def with_turns(freezes: pd.DataFrame, turns: pd.DataFrame, measured: Spans) -> pd.DataFrame:
    """Adds `in_turn`, and fills in `frozen_s` with the length where there is no estimate."""
    starts, ends = freezes["start_s"], freezes["end_s"]
    near = Spans.of(turns).seconds_within(starts - TURN_MARGIN_S, ends + TURN_MARGIN_S)
    in_turn = pd.Series(near > 0, freezes.index, "boolean")
    return freezes.assign(
        in_turn=in_turn.where((near > 0) | measured.contains((starts + ends) / 2)),
        frozen_s=freezes["frozen_s"].fillna(freezes["duration_s"]),
    )


def with_verdicts(cues: pd.DataFrame, freezes: pd.DataFrame) -> pd.DataFrame:
    """Adds `withdrawn`: whether the clip that gave the cue confirmed no freeze under it."""
    confirmed = np.zeros(len(cues), bool)
    starts = cues["start_s"].to_numpy()
    ends = np.maximum(cues["end_s"].to_numpy(), starts + 0.01)
    for assignment, own in freezes.groupby("assignment"):
        near = Spans(own["start_s"], own["end_s"] + _CUE_AFTER_FREEZE_S + 0.01)
        confirmed |= (cues["assignment"] == assignment).to_numpy() & (
            near.seconds_within(starts, ends) > 0
        )
    return cues.assign(withdrawn=~confirmed)


def whole_falls(falls: pd.DataFrame, ends: pd.DataFrame) -> pd.DataFrame:
    """One row for each fall, from its `fall` and its `fall_end`, of which either may be missing.

    They are paired in the journal's order, as the clock may have been set between them. `cause`
    says why the time down stopped being counted, and is missing while there is no end.
    """
    if falls.empty and ends.empty:
        return falls.assign(cause=ends["cause"])
    both = pd.concat([falls, ends], ignore_index=True).sort_values(["assignment", "boot", "seq"])
    before = both.shift()
    closes = (
        (both["type"].astype(str) == "fall_end")
        & (before["type"].astype(str) == "fall")
        & (before["assignment"] == both["assignment"])
        & (before["boot"] == both["boot"]).fillna(False)
    )
    groups = both.groupby((~closes).cumsum())
    whole = groups.first().assign(down_s=groups["down_s"].max(), end_s=groups["end_s"].max())
    whole = whole.sort_values("start_s", ignore_index=True)
    return whole[~(whole["start_s"].diff() < _SAME_FALL_S)]


def with_freezes(falls: pd.DataFrame, freezes: pd.DataFrame, unmeasured: Spans) -> pd.DataFrame:
    """Adds `after_freeze`, and for those falls `since_freeze_s`, which is 0 within a freeze."""
    episodes, times_s = Spans.of(freezes), falls["start_s"].to_numpy()
    last_end_s = np.append(-np.inf, episodes.ends_s)[
        np.searchsorted(episodes.starts_s, times_s, side="right")
    ]
    since_s = np.maximum(times_s - last_end_s, 0).round(2)
    after = since_s <= FALL_AFTER_FREEZE_S
    return falls.assign(
        after_freeze=pd.Series(after, falls.index, "boolean").where(
            after | ~unmeasured.contains(times_s)
        ),
        since_freeze_s=np.where(after, since_s, np.nan),
    )

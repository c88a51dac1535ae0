"""The walk-and-turn tests, each against the baseline that stood when it was taken."""

from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from gaitclip.report import drawing
from gaitclip.report.drawing import COLOURS
from gaitclip.study.outcomes.history import History
from gaitclip.study.store.assignments import json_object

_MEASURES = {
    "total_time_s": "Total time (s)",
    "total_steps": "Total steps (count)",
    "turn_time_s": "Turning time (s)",
    "turn_steps": "Turning steps (count)",
}


def walk_test_section(history: History, days: pd.DatetimeIndex | None = None) -> dict[str, Any]:
    """`tests` are newest first, and include those that were not completed.

    `days` confines them, though their baseline may be from before.
    """
    tests = history.events["walk_test"]
    complete = tests["outcome"].fillna("") == "complete"
    values = tests[list(_MEASURES)].astype(float).where(complete, axis=0)
    marked = complete & (tests["comparison"].fillna("") == "baseline")
    baselines = values[marked].reindex(tests.index, method="ffill")
    # A clip can also be given a baseline that is no test of its own, such as a stopwatch's.
    settings = [json_object(setup).get("walk_test_baseline") or {} for setup in tests["setup"]]
    given = pd.DataFrame(settings, tests.index, list(_MEASURES), float)
    same = np.isclose(given["total_time_s"], baselines["total_time_s"], atol=0.05)
    baselines = baselines.where(marked | same | given["total_time_s"].isna(), given, axis=0)
    change = values["total_time_s"] / baselines["total_time_s"].where(lambda time_s: time_s > 0)
    rows = tests.assign(complete=complete, change_pct=(100 * (change - 1)).mask(marked))
    rows = rows if days is None else rows[rows["day"].isin(days)]
    done = rows[rows["complete"]]
    return {
        "tests": rows.iloc[::-1].to_dict("records"),
        "latest": done.iloc[-1] if len(done) else None,
        "chart": _chart(done, values.loc[done.index], baselines.loc[done.index])
        if len(done) > 1
        else None,
    }


def _chart(tests: pd.DataFrame, values: pd.DataFrame, baselines: pd.DataFrame) -> Markup:
    figure, row = drawing.panels(list(_MEASURES.values()))
    days = pd.date_range(tests["day"].min(), tests["day"].max())
    places = (tests["start_local"] - days[0]) / pd.Timedelta(days=1) - 0.5
    for axes, name in zip(row, _MEASURES, strict=True):
        axes.step(places, baselines[name], "--", where="post", color=COLOURS["ink"], linewidth=1)
        axes.plot(places, values[name], "o-", color=COLOURS["gait"], clip_on=False)
        drawing.steady_limits(axes, np.append(values[name], baselines[name]))
        drawing.day_axis(axes, days, 3)
        if name.endswith("steps"):
            axes.locator_params("y", integer=True, min_n_ticks=1)
    return drawing.svg(figure, "walk-tests", "Walk-and-turn tests against the baseline")

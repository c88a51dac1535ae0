"""What some exports leave unsaid, and their makers document. Each is known by its layout."""

import re
from dataclasses import dataclass

import numpy as np

from gaitclip.lab.readers import headings as meaning
from gaitclip.lab.readers.layout import Layout
from gaitclip.lab.readers.units import gravity_unit
from gaitclip.text.tables import simplified

_KAGGLE_FREEZES = ("starthesitation", "turn", "walking", "event")
_FREEZE_FLAG = re.compile(r"(is)?(fog|freeze|freezing)(event)?(flag|label)?")


@dataclass(frozen=True)
class Hints:
    """A row is frozen if any of `frozen` has `frozen_value`, and scored if no `scored` is 0."""

    name: str | None = None
    rate_hz: float | None = None
    frozen: tuple[int, ...] = ()
    frozen_value: int = 1
    scored: tuple[int, ...] = ()


def recognise(layout: Layout) -> Hints:
    """Also fills in the headings, or their units, where the format is known to have none."""
    names = [simplified(heading) for heading in layout.headings]
    titles = "\n".join(layout.titles).lower()
    if _is_daphnet(layout):
        sensors = [f"{at} acc {axis} (mg)" for at in ("ankle", "thigh", "trunk") for axis in "xyz"]
        layout.headings[:11] = ["time (ms)", *sensors, "annotation"]
        return Hints("DAPHNet", frozen=(10,), frozen_value=2, scored=(10,))
    if {"accv", "accml", "accap"} <= set(names):
        return _kaggle(layout, names)
    if "geneactiv" in titles and not any(names) and layout.width >= 7:
        layout.headings[:7] = ["time", "x (g)", "y (g)", "z (g)", "light", "button", "temperature"]
        return Hints("GENEActiv")
    if "sampletimefine" in names:
        _xsens_clock(layout, names.index("sampletimefine"))
    if "gyrx" in names and re.search(r"mt manager|xda version|mt software", titles):
        layout.headings[names.index("gyrx")] += " (rad/s)"
        return Hints("Xsens MT Manager")
    flags = [
        column
        for column, name in enumerate(names)
        if _FREEZE_FLAG.fullmatch(name) and layout.holds_only(column, (0, 1))
    ]
    return Hints(frozen=tuple(flags))


def _is_daphnet(layout: Layout) -> bool:
    if any(layout.headings) or layout.min_width != 11 or len(layout.rows) < 2:
        return False
    step_ms = np.nanmedian(np.abs(np.diff(layout.values(0))))
    return bool(15 <= step_ms <= 16 and layout.holds_only(10, (0, 1, 2)))


def _kaggle(layout: Layout, names: list[str]) -> Hints:
    """The contest's sets share their headings. Only tDCS FOG is in m/s2, and only it is 128 Hz."""
    axes = [layout.values(names.index(name)) for name in ("accv", "accml", "accap")]
    in_g = gravity_unit(np.stack(axes, axis=1)) == "g"
    counted = (
        "time" in names and np.nanmedian(np.abs(np.diff(layout.values(names.index("time"))))) == 1
    )
    return Hints(
        ("Kaggle DeFOG or daily living" if in_g else "Kaggle tDCS FOG") if counted else None,
        (100 if in_g else 128) if counted else None,
        frozen=tuple(column for column, name in enumerate(names) if name in _KAGGLE_FREEZES),
        scored=tuple(column for column, name in enumerate(names) if name in ("valid", "task")),
    )


def _xsens_clock(layout: Layout, column: int) -> None:
    """SampleTimeFine counts microseconds on a DOT, and tenths of a millisecond on an MTi."""
    steps = np.abs(np.diff(layout.values(column)))
    if np.isfinite(steps).any() and not meaning.time_unit(layout.headings[column]):
        layout.headings[column] += " (us)" if np.nanmedian(steps) > 900 else " (10000 ticks/s)"

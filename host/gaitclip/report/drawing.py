"""The look that the charts share. They hold no text that a user typed: legends are HTML."""

import io
import re
from contextlib import AbstractContextManager
from typing import Any

import matplotlib.style
import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gaitclip.report.wording import date

# After Okabe and Ito. Upright is blue and rest is yellow, which every common colour blindness
# keeps apart. Non-wear and missing data are also patterned, for print in grey.
COLOURS = {
    "walking": "#0060A0",
    "standing": "#7CC4EE",
    "sitting": "#F7E7A6",
    "lying": "#D2A233",
    "still": "#EBCF73",
    "other": "#009E73",
    "not_worn": "#D4D4D4",
    "hatch": "#9A9A9A",
    "freeze": "#D55E00",
    "in_turn": "#5C2800",
    "gait": "#0060A0",
    "faint": "#7CC4EE",
    "ink": "#1B2430",
}
WIDTH_IN = 10

_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "gaitclip",
    "font.size": 9.5,
    "text.color": COLOURS["ink"],
    "axes.edgecolor": "#8A929C",
    "axes.labelcolor": COLOURS["ink"],
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#E6E9ED",
    "hatch.linewidth": 0.6,
    "lines.linewidth": 1.3,
    "lines.markersize": 4.5,
    "xtick.color": "#4A5460",
    "ytick.color": "#4A5460",
}


def style() -> AbstractContextManager:
    """Draw within this, and the user's own Matplotlib settings change nothing."""
    return matplotlib.style.context(["default", _STYLE])


def canvas(height_in: float, **margins_in: float) -> Figure:
    """Margins are fixed, since automatic layout draws a figure twice."""
    left, right, top, bottom = (
        {"left": 0.55, "right": 0.25, "top": 0.3, "bottom": 0.5} | margins_in
    ).values()
    figure = Figure(figsize=(WIDTH_IN, height_in))
    figure.subplots_adjust(
        left / WIDTH_IN, bottom / height_in, 1 - right / WIDTH_IN, 1 - top / height_in
    )
    return figure


def panels(titles: list[str], height_in: float = 2.1) -> tuple[Figure, list[Axes]]:
    """A row of charts. Each title names the vertical axis and its unit."""
    figure = canvas(height_in)
    row = figure.subplots(1, len(titles), squeeze=False, gridspec_kw={"wspace": 0.08 * len(titles)})
    for axes, title in zip(row[0], titles, strict=True):
        axes.set_title(title, y=1)
        axes.grid(axis="y")
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    return figure, list(row[0])


def day_axis(axes: Axes, days: pd.DatetimeIndex, most_ticks: int = 4) -> None:
    """Label an axis on which day n of `days` lies at n."""
    stride = -(-len(days) // most_ticks)
    if stride > 5:
        stride = -(-stride // 7) * 7
    ticks = range(0, len(days), stride)
    axes.set_xticks(ticks, [date(days[tick], year=False) for tick in ticks])
    spare = 0.5 + max(0, 4 - len(days)) / 2
    axes.set_xlim(-spare, len(days) - 1 + spare)
    axes.set_xlabel("Day")


def hatch_missing(axes: Axes, missing: Any, first_edge: float = -0.5) -> None:
    """Mark the unit-wide columns that have no data, so that they do not read as zero."""
    edges = np.flatnonzero(np.diff(np.asarray(missing, int), prepend=0, append=0)) + first_edge
    for start, end in edges.reshape(-1, 2):
        axes.axvspan(start, end, fill=False, hatch="////", edgecolor="#BDBDBD", linewidth=0)


def steady_limits(axes: Axes, values: Any, least_share: float = 0.3) -> None:
    """Span at least this share of the typical value, or a change of 1 % would fill the chart."""
    values = np.asarray(values, float)
    values = values[np.isfinite(values)]
    if not len(values):
        axes.set_yticks([])
        axes.text(0.5, 0.5, "Not measured", ha="center", va="center", transform=axes.transAxes)
        return
    middle = (values.max() + values.min()) / 2
    half = max(0.6 * np.ptp(values), least_share * middle / 2, 0.01)
    axes.set_ylim(max(0, middle - half), middle + half)


def svg(figure: Figure, name: str, description: str) -> Markup:
    """The figure as an element of a page. `name` keeps its ids apart from other figures'."""
    text = io.StringIO()
    figure.savefig(
        text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
    )
    view_box, body = re.findall(r'<svg[^>]*(viewBox="[^"]*")[^>]*>(.*)', text.getvalue(), re.S)[0]
    body = re.sub(r'( id="|url\(#|href="#)', rf"\1{name}-", body)
    # The page's own style sheet sets the font and the joins.
    body = re.sub(r"<style.*?</style>|font-family: [^;\"]*;? ?", "", body, flags=re.S)
    body = re.sub(r"\s+", " ", re.sub(r"(\d\.\d\d)\d+(?= )", r"\1", body))
    label = Markup('role="img" aria-label="{}"').format(description)
    return Markup(f'<svg id="{name}" {view_box} {label}>{body}')

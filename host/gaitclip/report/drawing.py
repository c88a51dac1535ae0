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
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gaitclip.report.palette import COLOURS as COLOURS
from gaitclip.report.wording import date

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
    """A row of charts. Each title names the vertical axis and its unit.

    Each has a cell of its own, so that `svg` can let the row wrap on a narrow screen.
    """
    figure, cell_in, row = (
        Figure(figsize=(WIDTH_IN, height_in), frameon=False),
        WIDTH_IN / len(titles),
        [],
    )
    for index, title in enumerate(titles):
        left, width = (index * cell_in + 0.5) / WIDTH_IN, (cell_in - 0.75) / WIDTH_IN
        axes = figure.add_axes((left, 0.5 / height_in, width, 1 - 0.8 / height_in), gid="panel")
        axes.set_title(title, y=1)
        axes.grid(axis="y")
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        row.append(axes)
    return figure, row


def bars(axes: Axes, places: Any, heights: Any, colour: str) -> None:
    """As one collection, which draws far quicker than a patch for each."""
    outlines = [
        [(at - 0.4, 0), (at - 0.4, height), (at + 0.4, height), (at + 0.4, 0)]
        for at, height in zip(places, heights, strict=True)
        if height
    ]
    axes.add_collection(PolyCollection(outlines, facecolor=colour, linewidth=0), autolim=False)


def hour_axis(axes: Axes) -> None:
    axes.set_xticks(range(0, 25, 4), [f"{hour:02}:00" for hour in range(0, 25, 4)])
    axes.set(xlim=(0, 24), xlabel="Local time")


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
    body, definitions = re.findall(
        r'<g id="figure_1">(.*)\n </g>(.*)</svg>', text.getvalue(), re.S
    )[0]
    cells = [f"<g>{cell}" for cell in body.split('<g id="panel">')[1:]] or [body]
    cells[0] = definitions + cells[0]
    width, height = 72 * figure.get_size_inches() / [len(cells), 1]
    body = "".join(
        f'<svg viewBox="{index * width:g} 0 {width:g} {height:g}">{cell}</svg>'
        for index, cell in enumerate(cells)
    )
    body = re.sub(r'( id="|url\(#|href="#)', rf"\1{name}-", body)
    # The page's own style sheet sets the font and the joins.
    body = re.sub(r"font-family: [^;\"]*;? ?", "", body)
    body = re.sub(r"\s+", " ", re.sub(r"(\d\.\d\d)\d+(?= )", r"\1", body))
    label = Markup('role="img" aria-label="{}"').format(description)
    return Markup(f'<div id="{name}" class="panels of{len(cells)}" {label}>{body}</div>')

"""A roster: a table with one row for each device to flash."""

import dataclasses
from pathlib import Path

from gaitclip.device.flashing.order import Order, plan
from gaitclip.errors import GaitclipError
from gaitclip.study.settings import NUMBERS, parse_value
from gaitclip.study.store import Store
from gaitclip.study.store.assignments import checked_participant
from gaitclip.text.tables import Row, read_table
from gaitfw.settings import complete

_SETTINGS = [
    name for name in complete({}) if name not in ("format", "revision", "fog_threshold_for")
]
_COLUMNS = dict.fromkeys(_SETTINGS, ()) | {
    "participant": ("participant id", "participant code", "subject", "subject id", "id", "code"),
    "height_cm": ("height",),
    "timezone": ("zone",),
    "port": (),
    "board": (),
}


def read_roster(path: Path, store: Store, common: Order) -> tuple[list[Order], list[str]]:
    """Return each row's order, and the headings that were not used. Cells override `common`."""
    rows = read_table(path, _COLUMNS, ["participant"])
    if not rows:
        raise GaitclipError(f"{path} has no participants below its header.")
    orders: list[Order] = []
    lines: dict[tuple[str, str], int] = {}
    for row in rows:
        order = _order(row, common)
        try:
            name = checked_participant(row.text("participant"), [name for name, _ in lines])
            placement = plan(store, order)[0]["placement"]
        except GaitclipError as error:
            raise row.error(str(error)) from None
        if (name, placement) in lines:
            raise row.error(f"{name} at the {placement} is on line {lines[name, placement]} too.")
        lines[name, placement] = row.line
        orders.append(order)
    return orders, sorted({heading for row in rows for heading in row.extra if heading})


def _order(row: Row, common: Order) -> Order:
    settings = dict(common.settings)
    for name in _SETTINGS:
        if row.text(name):
            value = row.number(name) if name in NUMBERS else parse_value(name, row.text(name))
            settings[name] = (
                int(value) if isinstance(value, float) and value.is_integer() else value
            )
    return dataclasses.replace(
        common,
        participant=row.text("participant"),
        settings=settings,
        timezone=row.text("timezone") or common.timezone,
        port=row.text("port") or common.port,
        board=row.text("board").lower() or common.board,
    )

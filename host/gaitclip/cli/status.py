"""Show each device's battery, backlog, last sync and versions, as it last reported them, and what
needs attention. For data from home receivers, merge first.
"""

import argparse
import time
from typing import Any

import pandas as pd
from rich.cells import cell_len

from gaitclip import __version__
from gaitclip.cli import add_study_argument
from gaitclip.cli.study_options import add_participant_filter
from gaitclip.study.api import Study
from gaitclip.text import printable

_LOW_BATTERY_PERCENT = 20
_SILENT_S = 86_400
_HEADINGS = ("Participant", "Device", "Worn", "Battery", "Backlog", "Last sync", "Versions")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_argument(parser)
    add_participant_filter(parser)
    parser.add_argument("--all", action="store_true", help="include assignments that have ended")
    parser.add_argument("--json", action="store_true", help="print every column as JSON")


def run(args: argparse.Namespace) -> int:
    with Study(args.study) as study:
        fleet = study.fleet(args.participant)
    shown = fleet if args.all else fleet[fleet["state"] != "ended"]
    if args.json:
        print(shown.to_json(orient="records", date_format="iso", indent=1))
        return 0
    ended = len(fleet) - len(shown)
    hidden = f", and {ended} ended (--all shows them)" if ended else ""
    print(f"Study {printable(study.code)}: {(fleet['state'] == 'active').sum()} active{hidden}.")
    devices = shown.astype(object).where(shown.notna(), None).to_dict("records")
    if devices:
        now_s = time.time()
        _print_table([_HEADINGS, *(_cells(device, now_s) for device in devices)])
        print("Versions are firmware / MicroPython / ulab.")
        for device in devices:
            if notes := _notes(device, now_s):
                print(
                    printable(f"{device['participant']} ({device['device']}): {'; '.join(notes)}")
                )
    return 0


def _cells(device: dict[str, Any], now_s: float) -> tuple[str, ...]:
    percent, volts, synced = device["battery_percent"], device["battery_v"], device["last_sync_utc"]
    return (
        device["participant"],
        device["device"],
        device["placement"] if device["state"] == "active" else device["state"],
        f"{percent} %" if percent is not None else f"{volts:.2f} V" if volts else "-",
        "-" if device["backlog"] is None else f"{device['backlog']:,}",
        "never" if synced is None else _age(synced, now_s),
        " / ".join(device[name] or "-" for name in ("firmware", "micropython", "ulab")),
    )


def _age(moment: pd.Timestamp, now_s: float) -> str:
    minutes = int((now_s - moment.timestamp()) // 60)
    if minutes < 0:
        return f"{moment:%Y-%m-%d %H:%M} UTC"
    if minutes < 120:
        return f"{minutes} min ago"
    return f"{minutes // 60} h ago" if minutes < 48 * 60 else f"{minutes // 1440} days ago"


def _notes(device: dict[str, Any], now_s: float) -> list[str]:
    if device["state"] != "active":
        return ["flashing did not finish"] if device["state"] == "pending" else []
    notes = []
    if now_s - (device["last_sync_utc"] or device["assigned_utc"]).timestamp() > _SILENT_S:
        notes.append("no sync for over a day")
    if device["battery_percent"] is not None and device["battery_percent"] <= _LOW_BATTERY_PERCENT:
        notes.append("battery low")
    if device["device_revision"] is not None and device["device_revision"] < (
        device["revision"] or 0
    ):
        notes.append("new settings are not on the device yet")
    if device["firmware"] not in (None, __version__):
        notes.append(f"firmware differs from this gaitclip's {__version__}")
    if refused := device["device_refused"] + device["host_refused"]:
        notes.append(f"refused frames: {refused}")
    return notes


def _print_table(rows: list[tuple[str, ...]]) -> None:
    """Padded by hand: an id must be neither cut to the terminal's width nor read as markup."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        pairs = zip(row, widths, strict=True)
        print("  ".join(cell + " " * (width - cell_len(cell)) for cell, width in pairs).rstrip())

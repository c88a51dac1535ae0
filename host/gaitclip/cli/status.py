"""Show who needs a telephone call today (a fall, a silent clip, one not charged or not worn), then
each device's battery, backlog, last sync and versions as it last reported them, and what else
needs attention. For data from home receivers, merge first. It is no alarm: it knows only what has
arrived. The exit status is 0, unless --check is given.
"""

import argparse
import time
from collections import Counter
from typing import Any

import pandas as pd
from rich.cells import cell_len

from gaitclip import __version__
from gaitclip.cli import add_study_argument
from gaitclip.cli.study_options import add_participant_filter
from gaitclip.study import erasure, freezing_models, lock
from gaitclip.study.api import Study
from gaitclip.study.attention import FALL_HOURS, LOW_BATTERY_PERCENT, Concern, concerns
from gaitclip.study.data_dictionary import IMPORTED
from gaitclip.study.store.assignments import json_object
from gaitclip.study.validation.result import counted
from gaitclip.text import printable

_SILENT_S = 86_400
_HEADINGS = ("Participant", "Device", "Worn", "Battery", "Backlog", "Last sync", "Versions")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_argument(parser)
    add_participant_filter(parser)
    parser.add_argument("--all", action="store_true", help="include assignments that have ended")
    parser.add_argument("--json", action="store_true", help="print every column as JSON")
    parser.add_argument(
        "--check",
        action="store_true",
        help="exit with 1 if anyone needs a call, for scheduled jobs",
    )
    parser.add_argument(
        "--fall-hours",
        type=float,
        default=FALL_HOURS,
        metavar="H",
        help="how long a fall stays a reason to call (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    now_s = time.time()
    with Study(args.study) as study, study.snapshot():
        fleet = study.fleet(args.participant)
        found = concerns(study.store, args.participant, now_s, args.fall_hours)
        footnotes = _footnotes(study, fleet)
    calls = [one for one in found if one.call]
    # A fall can come from a clip that has since been replaced.
    wanted = (fleet["state"] != "ended") | fleet["assignment"].isin([c.assignment for c in calls])
    shown = fleet if args.all else fleet[wanted]
    devices = shown.astype(object).where(shown.notna(), None).to_dict("records")
    own = [[one for one in found if one.assignment == device["assignment"]] for device in devices]
    notes = [
        _notes(device, now_s) + [one.text for one in theirs if not one.call]
        for device, theirs in zip(devices, own, strict=True)
    ]
    if args.json:
        shown = shown.assign(
            call=[[one.kind for one in theirs if one.call] for theirs in own],
            attention=[
                [one.text for one in theirs if one.call] + rest
                for theirs, rest in zip(own, notes, strict=True)
            ],
        )
        print(shown.to_json(orient="records", date_format="iso", indent=1))
        return int(args.check and bool(calls))
    ended = (fleet.drop(shown.index)["source"] != IMPORTED).sum()
    hidden = f", and {ended} ended (--all shows them)" if ended else ""
    print(f"Study {printable(study.code)}: {(fleet['state'] == 'active').sum()} active{hidden}.")
    if devices:
        _print_table([_HEADINGS, *(_cells(device, now_s) for device in devices)])
        print("Versions are firmware / MicroPython / ulab.")
        for device, theirs in zip(devices, notes, strict=True):
            if theirs:
                print(
                    printable(f"{device['participant']} ({device['device']}): {'; '.join(theirs)}")
                )
    for line in footnotes:
        print(printable(line))
    if devices:
        _print_calls(calls)
    return int(args.check and bool(calls))


def _print_calls(calls: list[Concern]) -> None:
    names = dict.fromkeys(one.participant for one in calls)
    print("\nTelephone today:" if names else "\nNobody needs a telephone call today.")
    for name in names:
        reasons = "; ".join(one.text for one in calls if one.participant == name)
        print(printable(f"  {name}: {reasons}"))


def _footnotes(study: Study, fleet: pd.DataFrame) -> list[str]:
    """What is about the study, or about people who have no clip in the table."""
    imports = Counter(fleet["participant"][fleet["source"] == IMPORTED])
    lines = [
        f"{name}: {counted(count, 'imported recording')}, kept apart from any clip's data."
        for name, count in imports.items()
    ]
    lines += [
        f"The erasure of {one.participant} has yet to reach: {', '.join(one.pending)}."
        for one in erasure.listed(study.store)
        if one.pending
    ]
    return lines + ["The study is locked."] * (lock.locked_ms(study.store) is not None)


def _cells(device: dict[str, Any], now_s: float) -> tuple[str, ...]:
    percent, volts, synced = device["battery_percent"], device["battery_v"], device["last_sync_utc"]
    return (
        device["participant"],
        device["device"],
        _worn(device),
        f"{percent} %" if percent is not None else f"{volts:.2f} V" if volts else "-",
        "-" if device["backlog"] is None else f"{device['backlog']:,}",
        "never" if synced is None else _age(synced, now_s),
        " / ".join(device[name] or "-" for name in ("firmware", "micropython", "ulab")),
    )


def _worn(device: dict[str, Any]) -> str:
    if device["source"] == IMPORTED:
        return IMPORTED
    if device["state"] == "active":
        return device["placement"]
    return "withdrawn" if device["withdrawn_utc"] else device["state"]


def _age(moment: pd.Timestamp, now_s: float) -> str:
    minutes = int((now_s - moment.timestamp()) // 60)
    if minutes < 0:
        return f"{moment:%Y-%m-%d %H:%M} UTC"
    if minutes < 120:
        return f"{minutes} min ago"
    return f"{minutes // 60} h ago" if minutes < 48 * 60 else f"{minutes // 1440} days ago"


def _notes(device: dict[str, Any], now_s: float) -> list[str]:
    if device["source"] == IMPORTED:
        return []
    if device["state"] != "active":
        return ["flashing did not finish"] if device["state"] == "pending" else []
    notes = []
    if now_s - (device["last_sync_utc"] or device["assigned_utc"]).timestamp() > _SILENT_S:
        notes.append("no sync for over a day")
    if device["battery_percent"] is not None and device["battery_percent"] <= LOW_BATTERY_PERCENT:
        notes.append("battery low")
    if device["device_revision"] is not None and device["device_revision"] < (
        device["revision"] or 0
    ):
        notes.append("new settings are not on the device yet")
    elif device["mismatch"]:
        notes.append(f"not on the device yet: the study's {device['mismatch']}")
    if device["firmware"] == __version__ and (
        notice := freezing_models.notice(json_object(device["settings"]))
    ):
        notes.append(notice)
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

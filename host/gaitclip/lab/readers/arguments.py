"""The command-line flags that correct the reader, for every command that reads recordings."""

import argparse
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

from gaitclip.device.recording import Recording
from gaitclip.lab.readers import headings
from gaitclip.lab.readers.options import ACC_UNITS, GYRO_UNITS, NONE, TIME_UNITS, ReadOptions
from gaitclip.lab.readers.read import read_recording


def add_reader_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "reading recordings", "Only for what a file does not say, or where the reader is wrong."
    ).add_argument
    add("--rate-hz", type=decimal_number, metavar="N", help="the sample rate; overrules the file")
    add(
        "--acc-unit",
        type=_acc_unit,
        metavar="UNIT",
        help=f"{', '.join(ACC_UNITS)}, or counts in 1 g",
    )
    add(
        "--gyro-unit",
        type=_gyro_unit,
        metavar="UNIT",
        help=f"{', '.join(GYRO_UNITS)}, or counts in 1 deg/s",
    )
    add(
        "--time-unit",
        type=_time_unit,
        metavar="UNIT",
        help=f"{', '.join(TIME_UNITS)}, or ticks in 1 s",
    )
    add("--acc-columns", metavar="X,Y,Z", help="headings, or column numbers from 1")
    add("--gyro-columns", type=_columns, metavar="X,Y,Z", help="likewise, or none")
    add("--time-column", type=_columns, metavar="T", help="likewise, or none")
    add("--sensor", metavar="WORD", help="in a file with several sensors, a word from its name")
    add("--sheet", "--trial", dest="part", metavar="NAME", help="in a file that has several")
    add("--separator", type=_separator, metavar="S", help="one character, tab or space")
    add(
        "--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: a point or a comma"
    )
    add("--encoding", metavar="NAME", help="such as utf-8, cp1250 or gbk")
    add("--skip-lines", type=int, metavar="N", help="ignore this many lines at the top")
    add(
        "--max-gap-s",
        type=decimal_number,
        metavar="S",
        help=f"interpolate gaps up to this long (default: {ReadOptions.max_gap_s})",
    )
    add("--labels", type=Path, metavar="FILE", help="default: NAME.labels.csv, if it is there")


def read_from_arguments(
    path: Path | str, args: argparse.Namespace, progress: Callable[[float], None] | None = None
) -> Recording:
    """Read with the flags of `add_reader_arguments`, and `args.placement` if there is one."""
    return read_recording(path, getattr(args, "placement", None), progress, **given_options(args))


def given_options(args: argparse.Namespace) -> dict[str, Any]:
    given = {field.name: getattr(args, field.name, None) for field in fields(ReadOptions)}
    return {name: value for name, value in given.items() if value is not None}


def decimal_number(text: str) -> float:
    return float(text.replace(",", "."))


def _acc_unit(text: str) -> str:
    return headings.acc_unit(f"({text})") or text


def _gyro_unit(text: str) -> str:
    return headings.gyro_unit(f"({text})") or text


def _time_unit(text: str) -> str:
    return headings.time_unit(f"({text})") or text


def _columns(text: str) -> str:
    return NONE if text.lower() == NONE else text


def _separator(text: str) -> str:
    if len(text) != 1 and text.lower() not in ("tab", "\\t", "space", "comma", "semicolon"):
        raise argparse.ArgumentTypeError("give one character, tab or space")
    return text

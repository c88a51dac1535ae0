"""The `gaitclip` command. Each subcommand is a module with `add_arguments` and `run`."""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from gaitclip import __version__
from gaitclip.errors import GaitclipError

COMMANDS = {
    "demo": "run a walk from IMU registers to a report, with no hardware",
    "flash": "prepare devices for participants",
    "configure": "change a device's settings over USB or BLE",
    "calibrate": "fit a participant's step length constants from walks of known distance",
    "receive": "collect events from the study's devices",
    "status": "show battery, backlog, last sync and versions for the fleet",
    "validate": "check that a study's data are sound",
    "visits": "name periods such as baseline and week 12, from a CSV file",
    "report": "write the study's HTML report",
    "export": "write the study's data as CSV or Parquet",
    "kit": "make a study folder for a home receiver",
    "merge": "join home receivers' drops or folders into the study",
    "record": "record a clip's raw signal in the clinic, as a labelled corpus",
    "label": "take a recording's freezes from ELAN or BORIS",
    "bids": "write a corpus as a BIDS motion data set",
    "reassign": "put data that have the wrong participant code under the right one",
    "exclude": "keep a period out of a participant's outcomes",
    "end": "end the assignment of a lost or broken device",
    "withdraw": "record that a participant has left, and erase their data if they ask",
    "explain": "mark a flag or a gap as explained",
    "recover": "take a device back into a study that was restored from a backup",
    "lock": "freeze a study for analysis, and print its digest",
    "unlock": "let a locked study take changes again",
    "replay": "send recordings through the firmware and write its events",
    "evaluate": "score the firmware on a folder of labelled recordings",
    "train": "rebuild the models from a corpus",
    "tune": "fit one participant's freezing threshold from labelled recordings",
    "checkup": "check a real board step by step, and write a file for a bug report",
    "virtual": "run a virtual board with a serial port, to practise on",
}


def add_study_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--study",
        type=Path,
        default=Path(os.environ.get("GAITCLIP_STUDY", "study")),
        metavar="DIR",
        help="the study folder (default: $GAITCLIP_STUDY, or ./study)",
    )


def names(text: str) -> list[str]:
    """The argument type of a list such as A,B."""
    return [name.strip() for name in text.split(",")]


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 for success, 1 if a check found faults, 2 if the command could not run."""
    argv = sys.argv[1:] if argv is None else list(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Units and names from users' files may not fit the terminal's encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    parser = argparse.ArgumentParser(
        prog="gaitclip",
        description="Host for the gaitclip wearable: a research tool, not a medical device.",
        epilog="Start with `gaitclip demo`. `gaitclip COMMAND --help` explains a command.",
    )
    parser.add_argument("--version", action="version", version=f"gaitclip {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", title="commands")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary)
        # Only the chosen command is imported, since some need slow libraries.
        if argv[:1] == [name]:
            module = importlib.import_module(f"gaitclip.cli.{name}")
            command.description = module.__doc__
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    args = parser.parse_args(argv)
    if "run" not in args:
        parser.print_help()
        return 2
    try:
        return args.run(args) or 0
    except (GaitclipError, OSError) as error:
        print(f"gaitclip: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("gaitclip: interrupted", file=sys.stderr)
        return 130

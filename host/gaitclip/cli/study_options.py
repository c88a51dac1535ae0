"""Options that the commands on a study's data share."""

import argparse
import getpass


def add_participant_filter(parser: argparse.ArgumentParser, required: bool = False) -> None:
    parser.add_argument(
        "--participant",
        action="extend",
        nargs="+",
        required=required,
        metavar="ID",
        help="one or more participants" + ("" if required else " (default: all)"),
    )


def add_operator_argument(parser: argparse.ArgumentParser) -> None:
    try:
        login = getpass.getuser()
    except (KeyError, OSError):
        login = "unknown"
    parser.add_argument(
        "--operator",
        default=login,
        metavar="NAME",
        help="who is doing this, for the audit trail (default: your login name)",
    )

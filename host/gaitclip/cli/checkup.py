"""Check a board that has the firmware on it: the self-test, 50 starts of the radio, sleep without
gaps, and a replay against the virtual board; then, with your help, its LED, buzzer, motor and
button, 100 steps, and running unplugged. It takes about five minutes, and writes one file that
holds no key or participant code. A participant's events are kept, but none are recorded meanwhile.
"""

import argparse
from pathlib import Path

from gaitclip.device.boards import board_names
from gaitclip.errors import GaitclipError
from gaitclip.lab.checkup import Checkup
from gaitclip.lab.checkup.findings import FAILED, SKIPPED, Finding


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", help="serial port (default: the one board that is plugged in)")
    parser.add_argument("--board", choices=board_names(), help="default: found out, or asked")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("gaitclip-checkup.json"),
        metavar="FILE",
        help="default: %(default)s",
    )
    parser.add_argument("--unattended", action="store_true", help="skip what needs a person")


def run(args: argparse.Namespace) -> int:
    if args.out.is_dir() or not args.out.parent.is_dir():
        raise GaitclipError(f"--out must name a file in a folder that exists, not {args.out}.")
    checkup = Checkup(args.port, print, None if args.unattended else _ask, args.board)
    findings = checkup.findings
    try:
        checkup.run()
    except GaitclipError as error:
        findings.checks.append(Finding("connection", FAILED, str(error)))
        raise
    finally:
        args.out.write_text(findings.as_json(), "utf-8")
    failed, skipped = findings.named(FAILED), findings.named(SKIPPED)
    print(f"\nFailed: {', '.join(failed)}." if failed else "\nNothing failed.")
    if skipped:
        print(f"Not checked: {', '.join(skipped)}.")
    print(f"Wrote {args.out}, which can be attached to a bug report.")
    return int(bool(failed))


def _ask(question: str) -> str:
    try:
        return input(question)
    except (EOFError, OSError):
        print("(nobody is here to answer)")
        # Where skipping is no choice, the answer is no.
        return "s" if "s:" in question else "n"

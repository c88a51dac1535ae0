"""Make a study folder for a home receiver, with only the named participants' assignments and keys,
and the files that install the receiver. Its data come back through its drop, or by carrying the
folder, with `gaitclip merge`. Making a kit again in its folder refreshes it and keeps its data.
"""

import argparse
import shlex
from pathlib import Path

from gaitclip.cli import add_study_argument
from gaitclip.cli.study_options import add_operator_argument, add_participant_filter
from gaitclip.study.kit import build_kit
from gaitclip.study.kit_installer import FOLDER
from gaitclip.study.store import Store
from gaitclip.study.validation.result import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_argument(parser)
    add_participant_filter(parser, required=True)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the kit's folder")
    parser.add_argument(
        "--drop",
        metavar="ADDRESS",
        help="where parcels are exchanged: a synced folder, sftp://USER@HOST/PATH or s3://BUCKET",
    )
    parser.add_argument(
        "--home-drop",
        metavar="ADDRESS",
        help="the same drop as the home reaches it, if by another path or login",
    )
    add_operator_argument(parser)


def run(args: argparse.Namespace) -> int:
    drops = (getattr(args, "drop", None), getattr(args, "home_drop", None))
    with Store(args.study) as study:
        kit = build_kit(study, args.participant, args.out, args.operator, *drops)
    held = counted(len(kit.assignments), "assignment")
    print(f"{args.out} holds {held} with keys: keep it private.")
    if kit.drop and kit.home_drop:
        at_home = "" if kit.home_drop == kit.drop else f" ({kit.home_drop} at home)"
        print(f"Its drop is {kit.drop}{at_home}. Collect from it with: gaitclip merge")
        for host_key in {one.options.get("host_key") for one in (kit.drop, kit.home_drop)} - {None}:
            print(f"Only the host key {host_key} is trusted. Check it with the administrator.")
    installer = shlex.quote(str(args.out / FOLDER / "install.sh"))
    print(f"On the home receiver, run: gaitclip receive --study {shlex.quote(str(args.out))}")
    print(f"Or, to install only the receiver and start it at every boot: sh {installer}")
    return 0

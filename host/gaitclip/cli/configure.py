"""Change a participant's device over USB or BLE, and audit the change. With nothing to change, it
prints the settings. Example: gaitclip configure --participant P001 --set cue=buzzer
"""

import argparse
import json
from pathlib import Path

from gaitclip.cli import target
from gaitclip.lab.model_folder import read_models
from gaitclip.paths import MODELS
from gaitclip.study.settings import choices, parse_assignments
from gaitfw.models import EXTENSION


def add_arguments(parser: argparse.ArgumentParser) -> None:
    target.add_target_arguments(parser)
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="a setting; repeatable"
    )
    parser.add_argument("--timezone", metavar="ZONE", help="the wearer's time zone from now on")
    models = parser.add_mutually_exclusive_group()
    models.add_argument("--models", type=Path, metavar="DIR", help="install this folder's models")
    models.add_argument(
        "--shipped-models", action="store_true", help="go back to the firmware's own models"
    )


def run(args: argparse.Namespace) -> int:
    changes = parse_assignments(args.set)
    models = read_models(args.models)
    if args.shipped_models:
        models = {path.stem: b"" for path in MODELS.glob(f"*{EXTENSION}")}
    if changes or models or args.timezone:
        # The time zone is the host's alone, so no device is needed for it.
        args.later = args.later or not (changes or models or args.port)
        target.install(args, changes, models, args.timezone)
        return 0
    settings = target.current_settings(args)
    allowed = choices(settings)
    for name, value in settings.items():
        others = ", ".join(json.dumps(one).strip('"') for one in allowed.get(name, ()))
        print(f"{name} = {json.dumps(value)}" + (f"   ({others})" if "," in others else ""))
    for line in target.remarks(args):
        print(line)
    return 0

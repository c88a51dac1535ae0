"""Check a study: authenticity, sequence gaps, duplicates, time order, clock jumps, physiological
ranges, and altered or removed rows. It changes nothing. The exit status is 0 if the data are
sound, 1 if they are not, and 2 if the check could not run.
"""

import argparse
import json
from dataclasses import asdict

from gaitclip.cli import add_study_argument
from gaitclip.cli.study_options import add_participant_filter
from gaitclip.study.store import Store
from gaitclip.study.validation import validate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_argument(parser)
    add_participant_filter(parser)
    parser.add_argument("--strict", action="store_true", help="exit with 1 for warnings too")
    parser.add_argument("--json", action="store_true", help="print every finding as JSON")


def run(args: argparse.Namespace) -> int:
    with Store(args.study) as store:
        result = validate(store, args.participant)
    if args.json:
        summary = {"format": 1, "study": result.study_code, "sound": result.sound}
        findings = [asdict(one) | {"severity": one.severity} for one in result.findings]
        summary |= asdict(result.totals) | {"findings": findings}
        print(json.dumps(summary, indent=1, default=str))
    else:
        print(result)
    return int(not result.sound or (args.strict and bool(result.findings)))

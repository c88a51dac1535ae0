"""Check a study: authenticity, sequence gaps, duplicates, time order, clock jumps, physiological
ranges, and altered or removed rows. It changes nothing. The exit status is 0 if the data are
sound, 1 if they are not, and 2 if the check could not run.
"""

import argparse
import json
import os
from dataclasses import asdict
from pathlib import Path

from gaitclip.cli import add_study_argument
from gaitclip.cli.study_options import add_participant_filter
from gaitclip.study.store import Store
from gaitclip.study.validation import validate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_argument(parser)
    add_participant_filter(parser)
    parser.add_argument(
        "--digest", help="also check against what `gaitclip lock` printed, or a file that holds it"
    )
    parser.add_argument("--strict", action="store_true", help="exit with 1 for warnings too")
    parser.add_argument("--json", action="store_true", help="print every finding as JSON")


def run(args: argparse.Namespace) -> int:
    digest = getattr(args, "digest", None)
    if digest and os.path.isfile(digest):
        # A digest is ASCII in any encoding that an editor or a shell would save it in.
        digest = Path(digest).read_bytes().replace(b"\0", b"").decode("ascii", "ignore")
    with Store(args.study, to_read=True) as store:
        result = validate(store, args.participant, digest)
    if args.json:
        summary = {"format": 1, "study": result.study_code, "sound": result.sound}
        findings = [asdict(one) | {"severity": one.severity} for one in result.findings]
        summary |= asdict(result.totals) | {"findings": findings}
        print(json.dumps(summary, indent=1, default=str))
    else:
        print(result)
        if digest and result.sound:
            print("The study matches the digest.")
    return int(
        not result.sound or (args.strict and any(not one.explanation for one in result.findings))
    )

"""Freeze the study for analysis, and print a digest to keep somewhere else. Nothing is collected,
merged or corrected until `gaitclip unlock`. `gaitclip validate --digest` then shows any change,
and a backup that was put back. On a locked study, this prints the digest again.
"""

import argparse

from gaitclip.cli import correcting
from gaitclip.errors import GaitclipError
from gaitclip.study import lock
from gaitclip.study.corrections import check_correctable
from gaitclip.study.store import Store
from gaitclip.study.times import shown
from gaitclip.study.validation import validate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    correcting.add_correction_arguments(parser, required=False)


def run(args: argparse.Namespace) -> int:
    with Store(args.study) as store:
        if (locked_ms := lock.locked_ms(store)) is not None:
            print(f"Locked since {shown(locked_ms, 'UTC')}. The digest of what it holds now:")
            print(lock.digest(store))
            return 0
        check_correctable(store)
        if not args.reason:
            raise GaitclipError("Say why with --reason, for the audit trail.")
        with Store(args.study, to_read=True) as view:
            preview = str(validate(view)).splitlines()
        if wearing := sorted({one.participant for one in store.assignments(active_only=True)}):
            preview.append(f"Still recording: {', '.join(wearing)}.")
            preview.append("Their events wait on the clips, in kits and in drops until an unlock.")
        correcting.confirm(args, *preview, "Lock the study.")
        digest = lock.lock(store, args.operator, args.reason)
    print("Locked. Keep this outside the study folder, for `gaitclip validate --digest`:")
    print(digest)
    return 0

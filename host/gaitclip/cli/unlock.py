"""Let a locked study take changes again. The digest of that lock never matches afterwards."""

import argparse

from gaitclip.cli import correcting
from gaitclip.errors import GaitclipError
from gaitclip.study import lock
from gaitclip.study.store import Store
from gaitclip.study.times import shown


def add_arguments(parser: argparse.ArgumentParser) -> None:
    correcting.add_correction_arguments(parser)


def run(args: argparse.Namespace) -> int:
    with Store(args.study) as store:
        if (locked_ms := lock.locked_ms(store)) is None:
            raise GaitclipError("The study is not locked.")
        correcting.confirm(
            args, f"Undo the lock of {shown(locked_ms, 'UTC')}. Its digest will no longer match."
        )
        lock.unlock(store, args.operator, args.reason)
    print("Unlocked.")
    return 0

"""Release 0.1.0, from the repository's history."""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

COMMIT = "0b5e814"
ROOT = Path(__file__).parents[2]


def _git(*arguments):
    return subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, check=True).stdout


def released_files(folder):
    return _git("ls-tree", "-r", "--name-only", COMMIT, folder).decode().split()


class Release:
    """That release's whole tree, unpacked in `folder`, and a way to run it."""

    def __init__(self, folder):
        self.folder = folder
        with tarfile.open(fileobj=io.BytesIO(_git("archive", COMMIT))) as archive:
            archive.extractall(folder, filter="data")

    def python(self, *arguments):
        """Run Python with the release's host, firmware and test support, and return its output."""
        paths = os.pathsep.join(str(self.folder / name) for name in ("host", "firmware", "tests"))
        done = subprocess.run(
            [sys.executable, *map(str, arguments)],
            env=os.environ | {"PYTHONPATH": paths},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

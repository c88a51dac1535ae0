"""A store whose writing process gets killed, for the soak run."""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Iterable

from gaitclip.study.store import Ingested, ReceivedRecord, Store


class Killed(Exception):
    """The receiver's process is gone."""


class MortalStore(Store):
    """With `doomed` set, the next write happens in a process that is killed before it can answer.

    The kill comes after that many SQL statements, or after the commit if there are fewer.
    """

    doomed: int | None = None

    def ingest(self, assignment_id: str, records: Iterable[ReceivedRecord]) -> Ingested:
        if self.doomed is None:
            return super().ingest(assignment_id, records)
        job = (self.folder, self.now_ms() / 1000, assignment_id, list(records), self.doomed)
        self.doomed = None
        writer = subprocess.run(
            [sys.executable, "-m", __name__],
            input=pickle.dumps(job),
            stderr=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )
        if writer.stderr:
            raise RuntimeError(writer.stderr.decode())
        raise Killed


def _die() -> None:
    os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))


def _ingest_and_die() -> None:
    folder, now_s, assignment_id, records, statements = pickle.load(sys.stdin.buffer)
    left = iter(range(statements, -1, -1))

    def count_down(_: str) -> None:
        if not next(left):
            _die()

    store = Store(folder, clock=lambda: now_s)
    with store.database.reading() as connection:
        connection.set_trace_callback(count_down)
    store.ingest(assignment_id, records)
    _die()


if __name__ == "__main__":
    _ingest_and_die()

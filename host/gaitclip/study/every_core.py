"""Runs one task for each participant, on every core where that repays starting the processes."""

import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import TypeVar

from gaitclip import __version__
from gaitclip.errors import GaitclipError
from gaitclip.study.api import Study
from gaitclip.study.store import Store

Result = TypeVar("Result")

# About what a worker spends on importing its libraries.
_START_S = 3


@contextmanager
def on_every_core(
    study: Study,
    tasks: Sequence[Callable[[Study], Result]],
    estimate_s: float,
    jobs: int | None = None,
) -> Iterator[Iterator[Result]]:
    """The results of calling each task with the study, in order. None runs on after the block.

    `estimate_s` is their time on one core. `jobs` sets the number of processes instead.
    """
    if jobs is not None and jobs < 1:
        raise GaitclipError(f"The number of jobs must be at least 1, not {jobs}.")
    workers = min(len(tasks), jobs or int(estimate_s / _START_S))
    if workers > 1:
        # Unlike the standard library's pools, loky neither forks an open database nor runs the
        # caller's script again.
        from joblib.externals import loky

        workers = workers if jobs else min(workers, loky.cpu_count())
    if workers < 2:
        yield (task(study) for task in tasks)
        return
    pool = loky.ProcessPoolExecutor(workers, initializer=_follow, initargs=(os.getpid(),))
    try:
        path = study.store.database.path.resolve()
        futures = [pool.submit(_run, task, path) for task in tasks]
        yield (future.result() for future in futures)
    except loky.BrokenProcessPool as error:
        raise GaitclipError("A worker was killed, perhaps for memory. Try --jobs 1.") from error
    finally:
        pool.shutdown(kill_workers=True)


def _follow(parent: int) -> None:
    """Leave Ctrl-C and warnings about the study to the parent, and stop if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    logging.disable(logging.WARNING)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


_opened = cache(Study)


def _run(task: Callable[[Study], Result], path: Path) -> Result:
    return task(_opened(path))


def event_count(store: Store, participants: Iterable[str]) -> int:
    """Roughly, and without reading them."""
    query = "SELECT total(count) FROM records WHERE assignment = ?"
    with store.database.reading() as connection:
        owners = store.assignments_of(participants)
        return int(sum(connection.execute(query, (one.id,)).fetchone()[0] for one in owners))


def code_digest(*folders: Path) -> str:
    """Changes with the code that makes a result, which must then be made again."""
    digest = sha256(__version__.encode())
    for folder in (Path(__file__).parent, *folders):
        for path in sorted(folder.rglob("*.*")):
            if path.suffix in (".py", ".html", ".css", ".json"):
                digest.update(path.read_bytes())
    return digest.hexdigest()

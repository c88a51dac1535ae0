"""Replays a corpus on several virtual boards at once."""

import multiprocessing
import os
import signal
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from multiprocessing.util import Finalize

import numpy as np
from numpy.typing import NDArray

from gaitclip.device.recording import Label, Recording, Segment
from gaitclip.errors import GaitclipError
from gaitclip.lab.corpus import Entry
from gaitclip.lab.evaluation.methods import Method
from gaitclip.lab.replay import Replayer
from gaitclip.lab.scoring import Tally, score
from gaitclip.study.events import Event


@dataclass(frozen=True)
class Plan:
    methods: list[Method]
    models: dict[str, bytes] = field(default_factory=dict)
    rotation_seed: int | None = None
    healthy_datasets: tuple[str, ...] = ()


@dataclass(frozen=True)
class Outcome:
    """`tallies` has one for each method that ran, by name. `error` says why any did not."""

    entry: Entry
    tallies: dict[str, Tally]
    warnings: list[str]
    error: str | None = None


def run_plan(plan: Plan, entries: Sequence[Entry], jobs: int) -> Iterator[Outcome]:
    """Yield each entry's outcome as it finishes."""
    if min(jobs, len(entries)) <= 1:
        with closing(_Worker(plan)) as worker:
            yield from map(worker.run, entries)
        return
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(min(jobs, len(entries)), context, _start_process, (plan,))
    # The longest go first, so that no core is left with a long one at the end.
    ordered = sorted(entries, key=lambda entry: -(entry.duration_s or 0))
    try:
        for future in as_completed([pool.submit(_run_in_process, entry) for entry in ordered]):
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def random_rotation(seed: int) -> NDArray[np.float32]:
    from scipy.spatial.transform import Rotation

    return Rotation.from_quat(np.random.default_rng(seed).normal(size=4)).as_matrix().astype("f4")


def rotated(recording: Recording, matrix: NDArray) -> Recording:
    """The recording of a sensor that was mounted at another angle."""
    segments = [
        Segment(
            segment.start,
            segment.acc_g @ matrix.T,
            None if segment.gyro_dps is None else segment.gyro_dps @ matrix.T,
        )
        for segment in recording.segments
    ]
    return replace(recording, segments=segments)


class _Worker:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._stack = ExitStack()
        self._board: Replayer | None = None

    def run(self, entry: Entry) -> Outcome:
        tallies: dict[str, Tally] = {}
        warnings: list[str] = []
        try:
            recording = entry.load()
            warnings += [note for note in recording.notes if note.startswith("Warning")]
            if entry.dataset in self._plan.healthy_datasets:
                everything = Label("no_fog", 0, recording.duration_s)
                recording = replace(recording, labels=[*recording.labels, everything])
            if not recording.labels:
                warnings.append("Warning: no labels, so nothing to score")
            for method in self._plan.methods:
                if method.suits(entry.placement):
                    settings = method.settings(entry)
                    healthy = any(label.label == "no_fog" for label in recording.labels)
                    if healthy and "cue" not in method.changes:
                        # The same pass then counts false cues.
                        settings["cue"] = "buzzer"
                    tallies[method.name] = self._score(recording, settings)
        except (GaitclipError, OSError) as error:
            # The board may be what failed, so the next recording gets a new one.
            self.close()
            return Outcome(entry, {}, warnings, str(error))
        return Outcome(entry, tallies, warnings)

    def close(self) -> None:
        self._board = None
        self._stack.close()

    def _score(self, recording: Recording, settings: dict) -> Tally:
        self._board = self._board or self._stack.enter_context(Replayer())
        events = self._board.run(recording, settings, self._plan.models)
        cued = settings["cue"] != "off"
        if self._plan.rotation_seed is None:
            return score(recording.labels, events, cued)
        steps, distance_m = _totals(events)
        turned = rotated(recording, random_rotation(self._plan.rotation_seed))
        events = self._board.run(turned, settings, self._plan.models)
        turned_steps, turned_m = _totals(events)
        tally = score(recording.labels, events, cued)
        tally.add(
            unrotated_steps=steps,
            unrotated_m=distance_m,
            rotation_steps=abs(turned_steps - steps),
            rotation_m=abs(turned_m - distance_m),
        )
        return tally


def _totals(events: list[Event]) -> tuple[int, float]:
    contacts = [event for event in events if event["type"] in ("step", "stride")]
    return len(contacts), sum(event["length_m"] or 0 for event in contacts)


_process_worker: _Worker


def _start_process(plan: Plan) -> None:
    global _process_worker
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _process_worker = _Worker(plan)
    Finalize(None, _process_worker.close, exitpriority=1)


def _run_in_process(entry: Entry) -> Outcome:
    return _process_worker.run(entry)

"""Runs the firmware's freezing code over recordings, for its features, scores and episodes."""

import base64
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gaitclip.device.recording import Recording, Segment
from gaitclip.study.events import Event, describe
from gaitclip.virtual.workbench import Workbench
from gaitfw import BLOCK
from gaitfw.freezing import model_name
from gaitfw.freezing.episodes import Hindsight

# The real pipeline with one detector, which hands over an array a block instead of deciding.
# Arrays cross as thousandths in 16 bits, since MicroPython is slow to print floats.
_HARNESS = """
from binascii import b2a_base64
from ulab import numpy as np
from gaitfw.detector import Detector
from gaitfw.freezing.learnt import Learnt, features_for
from gaitfw.pipeline import Pipeline
from gaitfw.settings import complete

handed = []

def hand(values):
    values = np.array(np.clip(values, -32, 32) * 1000, dtype=np.int16)
    handed.append(b2a_base64(values.tobytes()).decode())

class FeatureTap(Detector):
    def __init__(self, on_foot):
        self.features = features_for(on_foot)
    def process(self, signals):
        self.busy = signals.still_blocks + 1 < rest_blocks
        hand(self.features.update(signals))
    def close(self, end):
        self.features.reset()

class ScoreTap(Learnt):
    def decide(self, scores, index, end):
        hand(np.array(scores))

def use(detector, has_gyro, start):
    pipeline.detectors = [detector]
    pipeline.has_gyro = has_gyro
    pipeline.restart(start)

def step(acc, gyro):
    pipeline.process(acc, gyro)
    return handed.pop() if handed else None

pipeline = Pipeline(complete({"placement": placement, "fog_method": "fan"}), False, id, "/tried")
feature_tap = FeatureTap(placement == "shoe")
"""


@dataclass(frozen=True)
class Run:
    """A row of `values` for each block from sample `start` to `end`, with no gap or rest."""

    start: int
    end: int
    values: NDArray[np.float32]


class FreezingBench:
    """Takes over `workbench`, for the belt's model or the foot's."""

    def __init__(self, workbench: Workbench, on_foot: bool) -> None:
        self.on_foot = on_foot
        self.name = model_name(on_foot)
        self._workbench = workbench
        workbench.run(_HARNESS, placement="shoe" if on_foot else "belt")

    def features(self, recording: Recording, rest_blocks: int) -> list[Run]:
        """Features, up to so many blocks into each stillness."""
        self._workbench.run("", rest_blocks=rest_blocks)
        return self._runs("feature_tap", recording)

    def load(self, model: bytes) -> None:
        self._workbench.cpu.write_file(f"/tried/{self.name}.model", model)
        self._workbench.run("score_tap = ScoreTap(pipeline)")

    def scores(self, recording: Recording) -> list[Run]:
        """The loaded model's log odds, as the device decides on them."""
        return self._runs("score_tap", recording)

    def _runs(self, tap: str, recording: Recording) -> list[Run]:
        runs = []
        for segment in recording.segments:
            self._workbench.run(f"use({tap}, {segment.gyro_dps is not None}, {segment.start})")
            rows = self._workbench.map_blocks("step", _filled(segment))
            self._workbench.run("pipeline.close()")
            edges = np.flatnonzero(np.diff([False, *map(bool, rows), False])).tolist()
            for first, last in zip(edges[::2], edges[1::2], strict=True):
                data = b"".join(map(base64.b64decode, rows[first:last]))
                values = np.frombuffer(data, "<i2").reshape(last - first, -1) / np.float32(1000)
                end = min(segment.end, segment.start + last * BLOCK)
                runs.append(Run(segment.start + first * BLOCK, end, values))
        return runs


def episodes(scores: list[Run], threshold: float) -> list[Event]:
    """The events that the device gives for these scores, by the firmware's own code."""
    found: list[tuple] = []
    pipeline: Any = SimpleNamespace(settings={"fog_threshold": threshold}, emit=found.append)
    detector = Hindsight(pipeline, ())
    for run in scores:
        for index, row in zip(range(run.start, run.end, BLOCK), run.values.tolist(), strict=True):
            detector.decide(row, index, min(index + BLOCK, run.end))
        detector.close(run.end)
    return [describe(event) for event in found]


def without_gyro(recording: Recording) -> Recording:
    return replace(recording, segments=[replace(one, gyro_dps=None) for one in recording.segments])


def _filled(segment: Segment) -> Segment:
    """Complete the last block as the device does, by repeating the last sample."""
    width = ((0, -len(segment.acc_g) % BLOCK), (0, 0))
    gyro = None if segment.gyro_dps is None else np.pad(segment.gyro_dps, width, "edge")
    return Segment(segment.start, np.pad(segment.acc_g, width, "edge"), gyro)

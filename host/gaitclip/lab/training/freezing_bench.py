"""Runs the firmware's freezing code over recordings, for its features, scores and episodes."""

import base64
from dataclasses import replace

import numpy as np

from gaitclip.device.recording import Recording, Segment
from gaitclip.lab.training import model_file
from gaitclip.lab.training.freezing_runs import Run, Step, alarms, episodes, scored
from gaitclip.virtual.workbench import Workbench
from gaitfw import BLOCK
from gaitfw.freezing import model_name

__all__ = ["FreezingBench", "Run", "alarms", "episodes", "without_gyro"]

# The real pipeline, in which a tap takes the freezing detector's place and hands over an array a
# block. Arrays cross as thousandths in 16 bits, since MicroPython is slow to print floats.
_HARNESS = """
from binascii import b2a_base64
from ulab import numpy as np
from gaitfw import events
from gaitfw.detector import Detector
from gaitfw.freezing.learnt import Learnt
from gaitfw.freezing.movement import Movement
from gaitfw.freezing.foot_movement import FootMovement
from gaitfw.gait import belt, shoe
from gaitfw.pipeline import Pipeline
from gaitfw.settings import complete, on_foot

handed = []

def hand(values):
    values = np.array(np.clip(values, -32, 32) * 1000, dtype=np.int16)
    handed.append(b2a_base64(values.tobytes()).decode())

class FeatureTap(Detector):
    wakeful = True
    def __init__(self, context):
        self.context = context
        self.movement = FootMovement() if on_foot(context.settings) else Movement()
    def process(self, signals):
        values = self.movement.update(signals)
        if values is not None:
            hand(np.concatenate((values, np.array(signals.up))))
    def close(self, end):
        self.movement.reset()
    def on_event(self, event):
        if event[0] <= events.STRIDE:
            signals = self.context.signals
            steps.append((signals.index, event[:2], signals.up))

class ScoreTap(Learnt):
    def decide(self, scores, index, end):
        hand(np.array(scores))

def begin(Tap, placement, has_gyro, alone):
    global pipeline
    settings = complete({"placement": placement, "fog_method": "bachlin", "height_cm": 170})
    pipeline = Pipeline(settings, has_gyro, id, "/tried")
    pipeline.detectors = [Tap(pipeline.context)]
    if not alone:
        pipeline.detectors += (shoe if on_foot(settings) else belt).build(pipeline.context)

def step(acc, gyro):
    pipeline.process(acc, gyro)
    return handed.pop() if handed else None
"""


class FreezingBench:
    """Takes over `workbench`, for the belt's model or the foot's.

    `placement` chooses the step detector's variant, and may be changed between recordings.
    """

    def __init__(self, workbench: Workbench, on_foot: bool, placement: str | None = None) -> None:
        self.on_foot = on_foot
        self.name = model_name(on_foot)
        self.placement = placement or ("shoe" if on_foot else "belt")
        self._workbench = workbench
        self._model = b""
        workbench.run(_HARNESS)

    def features(self, recording: Recording, rest_blocks: int = 0, steps: bool = True) -> list[Run]:
        """Features wherever the device computes them, so `rest_blocks` no longer has an effect.

        Finding the `steps` too takes twice as long. They are found with no alarm raised,
        which on the device would make the belt's step detector a little more doubtful.
        """
        runs = self._runs("FeatureTap", recording, alone=not steps)
        return [replace(run, values=run.values[:, :-3], ups=run.values[:, -3:]) for run in runs]

    def load(self, model: bytes) -> None:
        self._model = model
        self._workbench.cpu.write_file(f"/tried/{self.name}.model", model)

    def scores(self, recording: Recording) -> list[Run]:
        """The loaded model's log odds, as the device decides on them."""
        if model_file.decode(self._model)[0].get("features") == 1:
            return self._runs("ScoreTap", recording, alone=True)
        return scored(self.features(recording), self._model)

    def _runs(self, tap: str, recording: Recording, alone: bool) -> list[Run]:
        run = self._workbench.run
        run(f"begin({tap}, {self.placement!r}, {recording.has_gyro}, {alone})")
        runs = []
        for segment in recording.segments:
            run(f"steps = []\npipeline.restart({segment.start})")
            rows = self._workbench.map_blocks("step", _filled(segment))
            found = run("result = steps[:]\npipeline.close()")
            steps = [Step(index, tuple(event), tuple(up)) for index, event, up in found]
            edges = np.flatnonzero(np.diff([False, *map(bool, rows), False])).tolist()
            for at in range(0, len(edges), 2):
                first, last, following = [*edges[at : at + 3], len(rows)][:3]
                data = b"".join(map(base64.b64decode, rows[first:last]))
                values = np.frombuffer(data, "<i2").reshape(last - first, -1) / np.float32(1000)
                start, end, until = (segment.start + BLOCK * n for n in (first, last, following))
                own = tuple(step for step in steps if start <= step.index < until)
                runs.append(Run(start, min(segment.end, end), values, own, segment.end))
        return runs


def without_gyro(recording: Recording) -> Recording:
    return replace(recording, segments=[replace(one, gyro_dps=None) for one in recording.segments])


def _filled(segment: Segment) -> Segment:
    """Complete the last block as the device does, by repeating the last sample."""
    width = ((0, -len(segment.acc_g) % BLOCK), (0, 0))
    gyro = None if segment.gyro_dps is None else np.pad(segment.gyro_dps, width, "edge")
    return Segment(segment.start, np.pad(segment.acc_g, width, "edge"), gyro)

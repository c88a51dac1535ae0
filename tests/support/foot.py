"""A synthetic rigid foot with a known path, and a pipeline of only strides and turns."""

import numpy as np
from scipy.spatial.transform import Rotation

from gaitclip.device.recording import Segment
from gaitclip.study.events import describe
from gaitfw import BLOCK, RATE_HZ

OVERSAMPLING = 10
FINE_HZ = OVERSAMPLING * RATE_HZ
LEVEL = Rotation.identity()
UPSIDE_DOWN = Rotation.from_euler("x", 180, degrees=True)
ASKEW = Rotation.from_euler("xyz", (40, -65, 110), degrees=True)

PROGRAM = """
from gaitfw.gait import shoe, turns
from gaitfw.pipeline import Pipeline
from gaitfw.settings import complete
found, delays = [], []
def keep(event):
    found.append(event)
    delays.append(pipeline.signals.end - event[1])
pipeline = Pipeline(complete({"placement": "shoe"}), True, lambda event: None)
pipeline._sink = keep
context = pipeline.context
context.settings = complete(settings)
pipeline.has_gyro = context.has_gyro = gyro
pipeline.detectors = shoe.build(context) if settings["placement"] in ("shoe", "ankle") else []
pipeline.detectors += turns.build(context)
def process(acc, gyro):
    now_s = pipeline.signals.end / 100
    pipeline.frozen = frozen_s[0] <= now_s < frozen_s[1]
    pipeline.process(acc, gyro)
    while script and script[0][0] <= now_s:
        exec(script.pop(0)[1], globals())
"""


class Foot:
    """Each method adds to the path. `strikes_s` has the true heel strikes."""

    def __init__(self):
        self.strikes_s = []
        # Changes of forward, up, yaw and pitch, in metres and degrees.
        self._changes = [np.zeros((0, 4))]

    @property
    def now_s(self):
        return sum(map(len, self._changes)) / FINE_HZ

    def stand(self, seconds):
        return self._move(np.zeros((round(seconds * FINE_HZ) + 1, 4)))

    def walk(self, strides, length_m=1.2, period_s=1.1, turn_deg=0):
        phase = np.linspace(0, 1, round(0.6 * period_s * FINE_HZ) + 1)
        travel = np.clip(phase / 0.85, 0, 1)
        travel = travel**3 * (10 - 15 * travel + 6 * travel**2)
        arch = np.sin(np.pi * phase) ** 2
        jolt = 0.001 * np.exp(-(((phase - 0.85) * 0.6 * period_s / 0.015) ** 2))
        pitch = 50 * length_m * np.sin(2 * np.pi * phase) * arch
        path = np.column_stack(
            [length_m * travel, 0.06 * length_m * arch**2 - jolt, turn_deg * travel, pitch]
        )
        for _ in range(strides):
            self.strikes_s.append(self.now_s + 0.85 * 0.6 * period_s)
            self._move(path).stand(0.4 * period_s)
        return self

    def tremble(self, seconds, frequency_hz, size_g):
        time = np.arange(round(seconds * FINE_HZ) + 1) / FINE_HZ
        fade = np.sin(np.pi / 2 * np.clip(np.minimum(time, seconds - time) / 0.25, 0, 1)) ** 2
        wave = np.sin(2 * np.pi * frequency_hz * time) * fade
        size_m = size_g * 9.81 / (2 * np.pi * frequency_hz) ** 2
        return self._move(np.outer(wave, (size_m, size_m / 2, 1, 3)))

    def pivot(self, degrees, seconds):
        """Rotate evenly about the vertical, as a trunk does."""
        return self._move(np.outer(np.linspace(0, degrees, round(seconds * FINE_HZ)), (0, 0, 1, 0)))

    def _move(self, path):
        self._changes.append(np.diff(path, axis=0))
        return self

    def segment(self, mounting=LEVEL, gyro=True, bias_dps=0.0, start=0):
        forward, up, yaw, pitch = np.concatenate(self._changes).T
        yaw = np.radians(np.cumsum(yaw))
        velocity = np.column_stack([forward * np.cos(yaw), forward * np.sin(yaw), up]) * FINE_HZ
        force_g = np.gradient(velocity, axis=0) * FINE_HZ / 9.81 + (0, 0, 1)
        angles = np.column_stack([yaw, np.radians(np.cumsum(pitch))])
        attitude = Rotation.from_euler("ZY", angles) * mounting
        rate = (attitude[:-1].inv() * attitude[1:]).as_rotvec(degrees=True) * FINE_HZ
        count = len(rate) // OVERSAMPLING
        noise = np.random.default_rng(0).normal(size=(2, count, 3))

        def sampled(values):
            return values[: count * OVERSAMPLING].reshape(count, OVERSAMPLING, 3).mean(axis=1)

        acc_g = sampled(attitude.inv().apply(force_g)) + 0.004 * noise[0]
        return Segment(start, acc_g, sampled(rate) + 0.2 * noise[1] + bias_dps if gyro else None)


def detect(bench, *segments, frozen_s=(0, 0), script=(), **settings):
    """Return the events in the order emitted. `script` is (time in seconds, code) pairs."""
    gyro = all(segment.gyro_dps is not None for segment in segments)
    settings = {"placement": "shoe"} | settings
    bench.run(PROGRAM, settings=settings, gyro=gyro, frozen_s=frozen_s, script=sorted(script))
    for segment in segments:
        bench.run("pipeline.restart(start)", start=segment.start)
        if len(segment.acc_g) >= BLOCK:
            bench.map_blocks("process", segment)
        bench.run("pipeline.close()")
    return [
        describe(tuple(event)) | {"delay_s": delay / RATE_HZ}
        for event, delay in zip(*bench.run("result = found, delays"), strict=True)
    ]


def only(kind, found):
    return [event for event in found if event["type"] == kind]

"""Synthetic belt signals, changes to real ones, and a way to run the gait detectors alone."""

import numpy as np
from scipy import signal

from gaitclip.device.recording import Segment
from gaitclip.study.events import describe

# The real pipeline without the other detectors, so that their decisions play no part.
_START = """
from gaitfw.gait import belt, bouts, festination
from gaitfw.pipeline import Pipeline
from gaitfw.settings import complete
found = []
pipeline = Pipeline(complete(settings), gyro, lambda event: None)
pipeline._sink = lambda event: found.append((event, pipeline.signals.end))
parts = belt, bouts, festination
pipeline.detectors = [d for part in parts for d in part.build(pipeline.context)]
def process(acc, gyro):
    pipeline.frozen = frozen
    pipeline.process(acc, gyro)
"""


def detect(workbench, *segments, frozen=False, **settings):
    """Events in the order emitted, each with `emitted_s`. A segment may be a bare array."""
    segments = [part if isinstance(part, Segment) else Segment(0, part) for part in segments]
    gyro = any(part.gyro_dps is not None for part in segments)
    workbench.run(_START, settings={"height_cm": 170} | settings, gyro=gyro, frozen=frozen)
    for part in segments:
        workbench.run("pipeline.restart(start)", start=part.start)
        workbench.map_blocks("process", part)
        workbench.run("pipeline.close()")
    found = workbench.run("result = found")
    return [describe(tuple(event)) | {"emitted_s": now / 100} for event, now in found]


def told(workbench, module, events, wait=0):
    """What the detector in `module` emits when it is given `events`: at once, and on closing."""
    emitted = workbench.run(
        f"""
from gaitfw.gait import {module} as module
class Context:
    end = (events[-1][1] if events else 0) + wait
    emit = found.append
    motion_g = 0.2
    def unavailable(self, measure, reason):
        found.append((6, 0, measure, reason))
detector, = module.build(Context())
for event in events:
    detector.on_event(tuple(event))
detector.process(Context)
early = len(found)
detector.close(Context.end)
result = [(event, index < early) for index, event in enumerate(found)]
""",
        events=events,
        wait=wait,
        found=[],
    )
    return [describe(tuple(event)) | {"before_close": early} for event, early in emitted]


def of_type(events, kind):
    return [event for event in events if event["type"] == kind]


def still(seconds):
    return np.random.default_rng(0).normal([0, 0, 1], 0.003, (round(100 * seconds), 3))


def walk(steps=20, rate_hz=1.8, bounce_g=0.22, limp=0.0, rest_s=2.0):
    """x forward, y sideways, z up. Step k's bounce peaks at rest_s + (k + 0.5) / rate_hz."""
    phase = 2 * np.pi * rate_hz * np.arange(round(100 * steps / rate_hz)) / 100
    bounce = -np.cos(phase) * (1 + limp * np.sin(phase / 2))
    moving = bounce_g * np.column_stack([0.6 * np.sin(phase), 0.35 * np.sin(phase / 2), bounce])
    return np.vstack([still(rest_s), moving + [0, 0, 1], still(rest_s)])


def tremor(rate_hz, size_g, direction, seconds=20):
    """Sitting with a tremor whose rate and size wander."""
    rng = np.random.default_rng(round(10 * rate_hz))
    noise = rng.normal(size=(2, 100 * seconds))
    wander = 10 * signal.sosfilt(signal.butter(2, 0.5, fs=100, output="sos"), noise)
    phase = 2 * np.pi * np.cumsum(rate_hz + 0.15 * wander[0]) / 100
    wave = size_g * (1 + 0.2 * wander[1]) * (np.sin(phase) + 0.2 * np.sin(2 * phase))
    return still(seconds) + np.outer(wave, direction) / np.linalg.norm(direction)

"""The whole pipeline on the workbench, for tests that need no board."""

from gaitclip.device.recording import Segment
from gaitclip.study.events import describe

_START = """
from gaitfw.pipeline import Pipeline
from gaitfw.settings import complete
found = []
pipeline = None
sink = lambda event: found.append((event, pipeline.signals.end if pipeline else 0))
pipeline = Pipeline(complete(settings), gyro, sink, calibration=calibration)
def process(acc, gyro):
    pipeline.process(acc, gyro)
    restart, pipeline.stuck = pipeline.stuck, False
    return restart
"""


def detected(workbench, acc_g, gyro_dps=None, calibration=None, **settings):
    """Events as emitted, each with `emitted_s`, and a `restart` for each that was asked for."""
    gyro = gyro_dps is not None
    settings = {"height_cm": 170} | settings
    workbench.run(_START, settings=settings, gyro=gyro, calibration=calibration)
    restarts = workbench.map_blocks("process", Segment(0, acc_g, gyro_dps))
    found = workbench.run("pipeline.close()\nresult = found")
    return [describe(tuple(event)) | {"emitted_s": now / 100} for event, now in found] + [
        {"type": "restart", "t_s": 0.64 * block} for block, asked in enumerate(restarts) if asked
    ]


def only(kind, found):
    return [event for event in found if event["type"] == kind]

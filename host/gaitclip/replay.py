"""Sends recordings through the firmware and returns its events."""

from collections.abc import Callable, Mapping
from typing import Any, Self

from gaitclip.events import Event, describe
from gaitclip.recording import Recording
from gaitclip.virtual.workbench import Workbench
from gaitfw import RATE_HZ, events


class Replayer:
    """A board on serial `port`, or a virtual one. Each `run` starts the detectors afresh."""

    def __init__(self, port: str | None = None) -> None:
        self._bench = Workbench()
        self._runs = 0

    def run(
        self,
        recording: Recording,
        settings: Mapping[str, Any],
        models: Mapping[str, bytes] | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> list[Event]:
        """Return the events in time order.

        `models` replace shipped ones by name. `progress` is told the seconds replayed so far.
        """
        bench = self._bench
        self._runs += 1
        folder = f"/models{self._runs}"
        for name, content in (models or {}).items():
            bench.cpu.write_file(f"{folder}/{name}.model", content)
        bench.run(
            "from gaitfw.pipeline import Pipeline\nfrom gaitfw.settings import complete\n"
            "found = []\npipeline = Pipeline(complete(settings), gyro, found.append, folder)\n"
            "process = pipeline.process",
            settings=dict(settings),
            gyro=recording.has_gyro,
            folder=folder,
        )
        for segment in recording.segments:
            bench.run("pipeline.restart(start)", start=segment.start)
            bench.map_blocks("process", segment)
            bench.run("pipeline.close()")
            if progress:
                progress(segment.end / RATE_HZ)
        encoded = bytearray()
        for event in bench.run("result = found"):
            events.encode(encoded, tuple(event), 0)
        found = map(describe, events.decode(bytes(encoded), 0))
        return sorted(found, key=lambda event: event["t_s"])

    def close(self) -> None:
        self._bench.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

"""Runs pieces of the firmware on real MicroPython and ulab, with no board around them.

Training uses it to compute features, and tests and benchmarks to reach one module at a time.
"""

import json
import sys
from typing import Any, Self

import numpy as np

from gaitclip.device.recording import Segment
from gaitclip.paths import BOARDS, package_files
from gaitclip.virtual.cpu import Cpu
from gaitfw import BLOCK
from gaitfw.link.wire import REPLAY_ACC_G, REPLAY_GYRO_DPS

# Garbage piles up until a command returns, so each takes only so many blocks.
_BLOCKS_PER_COMMAND = 16


class Workbench:
    """An interpreter that can import `gaitfw`. Names defined by one `run` last until `close`."""

    def __init__(self) -> None:
        self._answer = b""
        self.cpu = Cpu(self._keep, _print)
        files = package_files() | {"workbench.py": BOARDS / "virtual" / "workbench.py"}
        for name, path in files.items():
            self.cpu.write_file(f"/lib/{name}", path.read_bytes())
        # A board lacks the library modules that this build has frozen in.
        self.cpu.run("import sys\nsys.path.remove('.frozen')")

    def run(self, code: str, **variables: Any) -> Any:
        """Execute `code` and return its variable `result`. Arrays cross as lists."""
        return self._call("run", [code, variables])

    def map_blocks(self, function: str, segment: Segment) -> list[Any]:
        """Call `function(acc, gyro)` on each whole block, as replay would; return its results."""
        channels = 3 if segment.gyro_dps is None else 6
        size = len(segment.acc_g) // BLOCK * BLOCK
        results = []
        for first in range(0, size, _BLOCKS_PER_COMMAND * BLOCK):
            counts = segment.counts(first, min(size, first + _BLOCKS_PER_COMMAND * BLOCK))
            self.cpu.write_file("/tmp/samples", counts.tobytes())
            job = [function, channels, BLOCK, REPLAY_ACC_G, REPLAY_GYRO_DPS]
            results += self._call("blocks", job)
        return results

    def close(self) -> None:
        self.cpu.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _call(self, function: str, job: list[Any]) -> Any:
        text = json.dumps(job, default=lambda value: np.asarray(value).tolist())
        self.cpu.write_file("/tmp/job", text.encode())
        self.cpu.call(f"workbench:{function}")
        return json.loads(self._answer)

    def _keep(self, answer: bytes) -> bytes:
        self._answer = answer
        return b""


def _print(text: bytes) -> None:
    sys.stderr.write(text.decode(errors="replace"))

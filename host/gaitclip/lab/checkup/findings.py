"""What a checkup found, and the file that can be attached to a bug report."""

import json
import platform
import re
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from gaitclip import __version__

FORMAT = 1
OK, FAILED, SKIPPED = "ok", "failed", "skipped"
_MARKS = {OK: "ok  ", FAILED: "FAIL", SKIPPED: "--  "}
# An error's text can name an assignment's folder.
_FOLDER = re.compile(r"/data/[\w-]+")


@dataclass(frozen=True)
class Finding:
    name: str
    result: str
    text: str

    def __str__(self) -> str:
        return f"  {_MARKS[self.result]} {self.name:<13}{self.text}"


@dataclass
class Findings:
    """Nothing is copied from the device's status or its assignment, so no key or code can be."""

    device: dict[str, str] = field(default_factory=dict)
    checks: list[Finding] = field(default_factory=list)
    figures: dict[str, Any] = field(default_factory=dict)
    finished: bool = False

    def named(self, result: str) -> list[str]:
        return [check.name for check in self.checks if check.result == result]

    def as_json(self) -> str:
        content = {
            "format": FORMAT,
            "date": datetime.now(UTC).date().isoformat(),
            "host": {
                "gaitclip": __version__,
                "python": platform.python_version(),
                "system": f"{platform.system()} {platform.release()}",
            },
            "device": self.device,
            "finished": self.finished,
            "checks": [vars(check) for check in self.checks],
            "figures": self.figures,
        }
        return _FOLDER.sub("/data/ID", json.dumps(content, indent=1)) + "\n"

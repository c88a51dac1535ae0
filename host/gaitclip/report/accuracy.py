"""What is known of each measure's accuracy."""

from collections import defaultdict
from typing import Any


def statements(placements: list[str], settings: list[dict[str, Any]]) -> dict[str, list[str]]:
    return defaultdict(lambda: ["Not yet measured."])

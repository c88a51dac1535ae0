"""A waking day, put together from a corpus's belt recordings."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from gaitclip.device.recording import Recording, Segment
from gaitclip.errors import GaitclipError
from gaitclip.lab.corpus import Entry, read_corpus
from gaitclip.lab.readers import labels_path
from gaitclip.lab.readers.labels import read_labels
from gaitfw import RATE_HZ


class Part(NamedTuple):
    """So many hours of the spans with `label`, or of the recordings of one of `tasks`."""

    hours: float
    label: str = ""
    tasks: tuple[str, ...] = ()


DAY = {
    "sitting": Part(8.5, "sitting"),
    "standing": Part(2.5, "standing"),
    "lying": Part(1.5, "lying"),
    "housework and chairs": Part(1.5, tasks=("sweep", "jacket", "wash_hands", "chair", "bend")),
    "car, bus and train": Part(0.5, tasks=("car", "train", "bus_or_metro")),
    "walking": Part(1.0, "walking"),
    "walking with freezes": Part(0.5, "fog_scored"),
}
_LONGEST_PIECE_S = 30
_SHORTEST_PIECE_S = 5


def stretches(corpus: Path, seconds: float) -> dict[str, Recording]:
    """About `seconds` of each part of the day, from as many recordings as fit."""
    entries = read_corpus(corpus, placements=["belt", "pocket"])
    entries = [entries[index] for index in np.random.default_rng(0).permutation(len(entries))]
    found = {}
    for name, part in DAY.items():
        pieces: list[np.ndarray] = []
        for piece in _pieces(entries, part):
            pieces.append(_continuing(piece, pieces[-1]) if pieces else piece)
            if sum(map(len, pieces)) >= seconds * RATE_HZ:
                break
        if not pieces:
            raise GaitclipError(f"{corpus} has no belt recording of {name}.")
        samples = np.vstack(pieces)
        found[name] = Recording(name, [Segment(0, samples[:, :3], samples[:, 3:])])
    return found


def _pieces(entries: list[Entry], part: Part) -> Iterator[np.ndarray]:
    for entry in entries:
        spans = [(0.0, np.inf)] if entry.task in part.tasks else []
        if part.label and labels_path(entry.path).is_file():
            labels = read_labels(labels_path(entry.path), 0, np.inf)[0]
            spans = [(one.start_s, one.end_s) for one in labels if one.label == part.label]
        if spans:
            segment = entry.load().segments[0]
            gyro = np.zeros_like(segment.acc_g) if segment.gyro_dps is None else segment.gyro_dps
            start_s, end_s = spans[0]
            rows = slice(
                round(start_s * RATE_HZ), round(min(end_s, start_s + _LONGEST_PIECE_S) * RATE_HZ)
            )
            piece = np.hstack([segment.acc_g[rows], gyro[rows]]).astype(float)
            if len(piece) >= _SHORTEST_PIECE_S * RATE_HZ:
                yield piece


def _continuing(piece: np.ndarray, before: np.ndarray) -> np.ndarray:
    """`piece` turned to begin as `before` ends, so that the joint is no change of posture."""
    wanted, found = before[-RATE_HZ:, :3].mean(axis=0), piece[:RATE_HZ, :3].mean(axis=0)
    turn = Rotation.align_vectors([wanted], [found])[0]
    return np.hstack([turn.apply(piece[:, :3]), turn.apply(piece[:, 3:])])

"""Freezing labels that a recording carries in its own columns."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gaitclip.device.recording import Label
from gaitclip.lab.readers.known import Hints
from gaitclip.lab.readers.resample import Stream
from gaitclip.lab.readers.samples import Channel


@dataclass
class FlagChannel(Channel):
    """Reads `hints.frozen + hints.scored`, and keeps (scored, frozen, 0) for each row."""

    hints: Hints = field(default_factory=Hints)

    def pack(self, values: NDArray) -> NDArray:
        frozen, scored = np.hsplit(np.nan_to_num(values), [len(self.hints.frozen)])
        is_scored = scored.all(axis=1)
        is_frozen = is_scored & (frozen == self.hints.frozen_value).any(axis=1)
        return np.stack([is_scored, is_frozen, np.zeros(len(values))], axis=1)


def flag_labels(stream: Stream, origin_s: float) -> list[Label]:
    labels = []
    for position, name in enumerate(("fog_scored", "fog")):
        edges_s: list[float] = []
        state = 0.0
        for _, rows in stream.rows.chunks():
            flags = rows["xyz"][:, position]
            edges_s += (rows["time"][np.diff(flags, prepend=state) != 0] - origin_s).tolist()
            state = flags[-1]
        edges_s.append(float(rows["time"][-1] + 1 / stream.rate_hz - origin_s))
        labels += [Label(name, *span) for span in zip(edges_s[::2], edges_s[1::2], strict=False)]
    return labels

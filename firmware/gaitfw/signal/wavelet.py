"""Energies of the db3 wavelet packet, three levels deep (Fan et al. 2019).

Equal to PyWavelets' WaveletPacket(window, "db3", "symmetric") with nodes in natural order.
"""

from ulab import numpy as np

WINDOW = 256

LOW_TAPS = np.array(
    (
        0.03522629188570953,
        -0.08544127388202666,
        -0.13501102001025458,
        0.45987750211849154,
        0.8068915093110925,
        0.33267055295008263,
    )
)
HIGH_TAPS = LOW_TAPS[::-1] * np.array((-1, 1, -1, 1, -1, 1))


def packet_energies(window: np.ndarray, lower_half: bool = False) -> np.ndarray:
    """Return the sum of squared coefficients of each of the 8 nodes, for WINDOW samples.

    The `lower_half` is the first 4, which lie under 25 Hz and take half the work.

    A call to ulab costs more than its arithmetic, so the nodes of a level lie end to end, each
    between its mirrored ends (4 values before, 5 after), and are filtered together. Nodes have
    130, 67 and then 36 coefficients.
    """
    level = np.concatenate((window[3::-1], window, window[:-6:-1]))
    pieces = _node(np.convolve(level, LOW_TAPS), 5, 263)
    if not lower_half:
        pieces += _node(np.convolve(level, HIGH_TAPS), 5, 263)
    low, high = _filter(pieces)
    pieces = _node(low, 5, 137) + _node(high, 5, 137)
    if not lower_half:
        pieces += _node(low, 144, 276) + _node(high, 144, 276)
    low, high = _filter(pieces)
    shape = len(low) // 76, 76
    norms = np.zeros(2 * shape[0])
    norms[::2] = np.linalg.norm(low[5:].reshape(shape)[:, :72:2], axis=1)
    norms[1::2] = np.linalg.norm(high[5:].reshape(shape)[:, :72:2], axis=1)
    norms *= norms
    return norms


def _filter(pieces: tuple) -> tuple:
    level = np.concatenate(pieces)
    return np.convolve(level, LOW_TAPS), np.convolve(level, HIGH_TAPS)


def _node(filtered: np.ndarray, first: int, last: int) -> tuple:
    """Every other value from `first` to `last`, between its mirrored ends."""
    return (
        filtered[first + 6 : first - 1 : -2],
        filtered[first : last + 1 : 2],
        filtered[last : last - 9 : -2],
    )

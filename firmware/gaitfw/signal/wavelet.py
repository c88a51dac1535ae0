"""Energies of the db3 wavelet packet, three levels deep (Fan et al. 2019).

Equal to PyWavelets' WaveletPacket(window, "db3", "symmetric") with nodes in natural order.
"""

from ulab import numpy as np

WINDOW = 256

_LOW = np.array(
    (
        0.03522629188570953,
        -0.08544127388202666,
        -0.13501102001025458,
        0.45987750211849154,
        0.8068915093110925,
        0.33267055295008263,
    )
)
_HIGH = _LOW[::-1] * np.array((-1, 1, -1, 1, -1, 1))


def packet_energies(window: np.ndarray) -> np.ndarray:
    """Return the sum of squared coefficients of each of the 8 nodes."""
    nodes = [window]
    for _ in range(3):
        children = []
        for node in nodes:
            padded = np.concatenate((node[3::-1], node, node[:-6:-1]))
            children.append(np.convolve(padded, _LOW)[5:-5:2])
            children.append(np.convolve(padded, _HIGH)[5:-5:2])
        nodes = children
    return np.array([np.dot(node, node) for node in nodes])

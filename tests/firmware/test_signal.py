import numpy as np
import pytest
import pywt
from scipy import signal


@pytest.mark.parametrize("size", [1, 7, 64, 500])
def test_low_pass_equals_scipy_whatever_the_block_size(workbench, size):
    samples = 1 + np.random.default_rng(size).normal(size=500)
    found = workbench.run(
        """
from ulab import numpy as np
from gaitfw.signal.lowpass import Filter
low_pass = Filter()
result = [low_pass.apply(np.array(samples[at:at + size])) for at in range(0, 500, size)]
""",
        samples=samples,
        size=size,
    )
    sections = signal.butter(4, 8, fs=100, output="sos")
    expected, _ = signal.sosfilt(sections, samples, zi=signal.sosfilt_zi(sections) * samples[0])
    np.testing.assert_allclose(np.concatenate(found), expected, atol=1e-9)


def test_wavelet_energies_of_the_sliding_window_equal_pywavelets(workbench):
    samples = np.random.default_rng(0).normal(size=(3, 640)) + [[0], [1], [0]]
    found = workbench.run(
        """
from ulab import numpy as np
from gaitfw.signal.front_end import Signals
from gaitfw.signal.wavelet import packet_energies
signals = Signals()
result = []
for at in range(0, 640, 64):
    signals.update(tuple(np.array(axis[at:at + 64]) for axis in samples), None)
    energies = [packet_energies(signals.window, half) for half in (False, True)]
    result.append((signals.vertical.copy(), energies))
""",
        samples=samples,
    )
    vertical = np.concatenate([np.zeros(192)] + [block for block, _ in found])
    for index, (_, (energies, lower_half)) in enumerate(found):
        packet = pywt.WaveletPacket(vertical[64 * index :][:256], "db3", "symmetric", maxlevel=3)
        expected = [np.sum(node.data**2) for node in packet.get_level(3, "natural")]
        np.testing.assert_allclose(energies, expected, rtol=1e-8)
        np.testing.assert_allclose(lower_half, expected[:4], rtol=1e-8)

import numpy as np
import pytest

from gaitclip.lab.readers.resample import resample

OUTPUT_S = np.arange(990) / 100


def tone(hz, t):
    return np.stack([1 + np.sin(2 * np.pi * hz * t + 1)] * 3, axis=1).astype(np.float32)


@pytest.mark.parametrize("rate_hz", [30, 50, 64, 100.2, 128, 200, 1000])
def test_movement_keeps_its_size_and_time_right_to_the_edges(rate_hz):
    t = np.arange(10 * rate_hz) / rate_hz
    error = np.abs(resample(t, tone(3, t), 0, 990) - tone(3, OUTPUT_S))
    assert error[50:-50].max() < 0.002
    assert error.max() < 0.02


@pytest.mark.parametrize(("rate_hz", "jitter"), [(128, 0), (200, 0), (1000, 0), (1000, 0.3)])
def test_vibration_above_the_new_nyquist_limit_does_not_alias(rate_hz, jitter):
    shifts = np.random.default_rng(1).uniform(-jitter, jitter, 10 * rate_hz)
    t = (np.arange(10 * rate_hz) + shifts) / rate_hz
    assert np.abs(resample(t, tone(60, t), 0, 990)[20:-20] - 1).max() < 0.01


def test_samples_at_the_firmwares_rate_pass_unchanged_even_beside_dropped_ones():
    values = np.random.default_rng(2).normal(size=(990, 3)).astype(np.float32)
    kept = np.delete(np.arange(990), [100, 101, 500])
    assert np.array_equal(resample(OUTPUT_S, values, 0, 990), values)
    assert np.allclose(
        resample(OUTPUT_S[kept], values[kept], 0, 990)[kept], values[kept], atol=1e-6
    )


def test_uneven_samples_are_taken_at_their_own_times():
    t = np.cumsum(np.random.default_rng(3).uniform(0.006, 0.014, 1100)) - 0.02
    assert np.abs(resample(t, tone(3, t), 0, 990) - tone(3, OUTPUT_S)).max() < 0.005

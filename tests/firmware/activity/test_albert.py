import numpy as np
from scipy import stats

from gaitclip.device.recording import Segment
from gaitfw.link.wire import REPLAY_ACC_G


def moments(values):
    return [values.mean(), values.std(), stats.skew(values), stats.kurtosis(values, fisher=False)]


def expected_features(clip):
    found = []
    for axis in clip.T:
        found += [*moments(axis), abs(axis.mean()), *moments(np.diff(axis))]
        for width in (1, 5, 10):
            found.append(np.sqrt(np.mean(np.convolve(axis, np.ones(width) / width, "valid") ** 2)))
        found += [axis.min(), axis.max(), abs(axis.min()), abs(axis.max())]
        found += list(np.histogram(stats.zscore(axis), np.arange(-4.5, 5))[0])
        found += list(abs(np.fft.fft(axis - axis.mean(), 256))[:128].reshape(32, 4).mean(axis=1))
    found.append(np.linalg.norm(clip, axis=1).mean())
    for one, other in ((0, 1), (0, 2), (1, 2)):
        mean = np.mean(clip[:, one] * clip[:, other])
        found += [mean, abs(mean)]
    return found


def run(workbench, acc_g, start):
    workbench.run(
        """
from gaitfw.activity.albert import Albert
from gaitfw.signal.front_end import Signals
class Pipeline:
    emit = lambda self, event: events.append(event)
events, rows, signals = [], [], Signals(start)
detector = Albert(Pipeline(), lambda features: rows.append(features) or "ab"[len(rows) > 1])
def process(acc, gyro):
    signals.update(acc, gyro)
    detector.process(signals)
""",
        start=start,
    )
    workbench.map_blocks("process", Segment(0, acc_g))
    return workbench.run("detector.close(signals.end)\nresult = rows, events")


def test_each_10_s_gives_the_papers_178_features_and_a_label(workbench):
    segment = Segment(0, np.random.default_rng(0).gamma(2, 0.2, size=(3200, 3)) - [1, 0, 0.3])
    start = 2**29
    rows, events = run(workbench, segment.acc_g, start)
    clips = (segment.counts(0, 3000) * REPLAY_ACC_G)[::5].reshape(3, 200, 3)
    assert np.shape(rows) == (3, 178)
    np.testing.assert_allclose(rows, [expected_features(clip) for clip in clips], atol=1e-8)
    assert events == [[4, start, start + 1000, "a"], [4, start + 1000, start + 3200, "b"]]


def test_a_constant_signal_gives_finite_features(workbench):
    rows, _ = run(workbench, np.tile([0, 0, -1.0], (1024, 1)), 0)
    assert np.isfinite(rows).all()
    assert len(rows) == 1

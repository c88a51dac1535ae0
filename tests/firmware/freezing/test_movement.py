import numpy as np
from scipy.spatial.transform import Rotation

from gaitclip.device.recording import Recording, Segment
from gaitclip.lab.training.freezing_bench import FreezingBench
from gaitclip.virtual.synthetic import synthetic_belt, synthetic_shoe


def test_the_network_runs_long_after_a_walk_briefly_after_a_fidget_and_not_at_rest(workbench):
    acc = np.random.default_rng(0).normal((0, 0, 1), 0.015, (12800, 3))
    acc[1280:1344, 0] += 0.1 * np.sin(np.arange(64) / 3)
    acc[3200:4480] = synthetic_belt((("walk", 20),)).segments[0].acc_g[300:1580]
    runs = FreezingBench(workbench, False).features(Recording("day", [Segment(0, acc)]))
    assert [(run.start, run.end) for run in runs] == [(1280, 1536), (3200, 6976)]


def test_a_foots_features_do_not_depend_on_its_mounting(workbench):
    (walk,) = synthetic_shoe(10).segments
    turn = Rotation.from_rotvec((0.4, 1.1, -2))
    turned = Segment(0, turn.apply(walk.acc_g), turn.apply(walk.gyro_dps))
    bench = FreezingBench(workbench, True)
    (one,), (other,) = (bench.features(Recording("", [s]), steps=False) for s in (walk, turned))
    assert one.values[:, -9:].any()
    # Samples are rounded to counts on the way in.
    assert np.abs(one.values - other.values).mean() < 0.005

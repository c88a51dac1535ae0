import numpy as np

from gaitclip.bench import stages
from gaitclip.virtual.workbench import Workbench


def test_the_baseline_computes_what_the_firmware_does():
    blocks = np.random.default_rng(0).normal(size=(6, 3, 64))
    # The firmware's filter starts at the level of its first sample, and the baseline's at zero.
    blocks[0, :, 0] = 0
    code = "result = [step(prepare(axes)) for axes in blocks]"
    with Workbench() as bench:
        stages.load(bench, stages.BASELINE)
        plain = bench.run(code, blocks=blocks)
        stages.load(bench, stages.STAGES)
        fast = bench.run(code, blocks=blocks)
    np.testing.assert_allclose([row[1] for row in plain], [row[1] for row in fast], atol=1e-9)
    np.testing.assert_allclose(plain[-1][0], np.array(fast[-1][0])[:, -1], atol=1e-9)

import numpy as np
import pytest

from gaitclip.lab.training import freezing_fit, recurrent


@pytest.fixture
def problem():
    random = np.random.default_rng(0)
    weights = recurrent.initial((5, 6, 3, 4), random)
    weights = {name: one + random.normal(0, 0.2, one.shape) for name, one in weights.items()}
    keep = (random.random((12, 2, 1)) > 0.2).astype(float)
    batch = recurrent.Batch(random.normal(size=(12, 2, 5)), keep, *random.random((2, 12, 2, 4)))
    return weights, batch, random.normal(size=(2, 3))


def test_gradients_equal_finite_differences(problem):
    weights, batch, state = problem
    dropout = np.array([[0, 1.5, 1.5] * 2, [1.5, 0, 1.5] * 2])

    def loss():
        logits = recurrent.forward(weights, batch.features, batch.keep, state, dropout)[0]
        return np.mean(batch.importance * (np.logaddexp(0, logits) - batch.targets * logits))

    found, _ = recurrent.gradients(weights, batch, state, dropout)
    before = loss()
    for name, values in weights.items():
        for index in np.ndindex(values.shape):
            values[index] += 1e-7
            assert found[name][index] == pytest.approx((loss() - before) / 1e-7, abs=1e-6), name
            values[index] -= 1e-7


def test_the_firmware_computes_what_was_fitted(problem, workbench):
    weights, batch, _ = problem
    centre, spread = np.arange(5.0), np.linspace(0.5, 2, 5)
    matrices = freezing_fit.device_matrices(weights, centre, spread)
    workbench.cpu.write_file("/tmp/net.model", freezing_fit.encode("net", matrices, []))
    found = workbench.run(
        """
from ulab import numpy as np
from gaitfw.freezing.network import Network
from gaitfw.models.file import load
network = Network(load("/tmp/net.model")[1])
result = [network.update(np.array(row)) for row in rows]
""",
        rows=batch.features[:, 0] * spread + centre,
    )
    expected = recurrent.forward(weights, batch.features, np.ones((12, 2, 1)), np.zeros((2, 3)))[0]
    np.testing.assert_allclose(found, expected[:, 0], atol=0.05)


def test_teachers_give_their_mean_score_and_remember_across_batches(problem):
    weights, batch, _ = problem
    teachers = [weights, {name: -values for name, values in weights.items()}]
    halves = iter(
        recurrent.Batch(*(values[rows] for values in vars(batch).values()))
        for rows in (slice(6), slice(6, 12))
    )
    lesson = recurrent.taught(teachers, lambda: next(halves))
    found = np.concatenate([lesson().targets, lesson().targets])
    start = np.zeros((2, 3))
    logits = [recurrent.forward(one, batch.features, batch.keep, start)[0] for one in teachers]
    np.testing.assert_allclose(found, 1 / (1 + np.exp(-np.mean(logits, axis=0))), atol=1e-6)

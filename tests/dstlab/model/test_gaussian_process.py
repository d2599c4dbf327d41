import numpy as np
import pytest

from dstlab.model.distribution import Distribution
from dstlab.model.stages.gaussian_process import GaussianProcess, reliable_scale


def sample(count, seed=0):
    random = np.random.default_rng(seed)
    x = random.normal(size=(count, 2))
    return x, 5 * np.tanh(2 * x[:, 0]) + x[:, 1] + 0.5 * random.normal(size=count)


def test_on_few_hours_it_is_the_exact_process_at_its_most_likely_variances():
    (x, y), (new, _) = sample(60), sample(20, 1)
    process = GaussianProcess.fit(x, y, np.ones(60))

    def kernel(a, b):
        a, b = ([np.r_[1, (row - process.centre) / process.length] for row in m] for m in (a, b))
        cosine = [[2 * p @ q / np.sqrt((1 + 2 * p @ p) * (1 + 2 * q @ q)) for q in b] for p in a]
        return 2 / np.pi * np.arcsin(cosine)

    def covariance(signal, noise):
        return signal * kernel(x, x) + noise * np.eye(60)

    def cost(signal, noise):
        matrix = covariance(signal, noise)
        return y @ np.linalg.solve(matrix, y) + np.linalg.slogdet(matrix)[1]

    signal, noise = process.variances
    cross = signal * kernel(new, x)
    gain = cross @ np.linalg.inv(covariance(signal, noise))
    variance = np.diag(signal * kernel(new, new) - gain @ cross.T) + noise
    np.testing.assert_allclose(process.predict(new), [gain @ y, np.sqrt(variance)], atol=1e-4)
    for a, b in [(1.1, 1), (0.9, 1), (1, 1.1), (1, 0.9)]:
        assert cost(signal, noise) < cost(a * signal, b * noise)


def test_on_many_hours_it_finds_the_noise():
    (x, y), (new, truth) = sample(30_000), sample(2000, 1)
    mean, std = GaussianProcess.fit(x, y, 1 + np.abs(y)).predict(new)
    assert [np.std(mean - truth), np.median(std)] == pytest.approx([0.5, 0.5], rel=0.05)


def test_rescaling_undoes_overconfidence():
    mean, noise = np.random.default_rng(0).normal(size=(2, 100_000))
    assert reliable_scale(
        mean + noise, Distribution(mean, np.full(len(mean), 0.5))
    ) == pytest.approx(2, rel=0.1)

"""A Gaussian process on a network's residuals: the GPNN of Gruet et al. (2018).

The exact process would need a matrix of hours × hours. This one sees all hours through a few
inducing points (Titsias 2009), and is exact when every hour is one of them.
"""

import dataclasses
import hashlib
import logging
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import InstanceOf
from safetensors.numpy import load_file, save

from dstlab.data.features.sequences import Rows
from dstlab.errors import InputError
from dstlab.model.card import array_file
from dstlab.model.distribution import Distribution
from dstlab.model.stages.stage import FoldForecast, SavedStage, Stage

if TYPE_CHECKING:
    from dstlab.model.building import FittingData

_Array = NDArray[np.float64]

_log = logging.getLogger(__name__)

INDUCING_POINTS = 200
_TUNING_ROWS = 3000
_CHUNK_ROWS = 20_000


def arcsine_kernel(a: _Array, b: _Array) -> _Array:
    """The covariance of an infinitely wide network (Williams 1998), between rows of a and b."""
    left, right = (x * np.sqrt(2 / (1 + 2 * np.sum(x * x, axis=1, keepdims=True))) for x in (a, b))
    return 2 / np.pi * np.arcsin(np.clip(left @ right.T, -1, 1))


@dataclass(frozen=True)
class GaussianProcess:
    """residual = f(x) + noise, where f has the covariance signal · k.

    Attributes:
        centre, length: Each input is scaled by these, and a constant 1 is added, for the kernel.
        inducing: The inducing points, so scaled.
        basis: Maps k(x, inducing) onto features whose weights are independent, before and after.
        weights, weight_variances: The posterior of those weights.
        variances: Those of the signal and of the noise.
    """

    centre: _Array
    length: _Array
    inducing: _Array
    basis: _Array
    weights: _Array
    weight_variances: _Array
    variances: _Array

    @classmethod
    def fit(cls, x: _Array, residuals: _Array, importance: _Array) -> "GaussianProcess":
        """Fit the length scale and both variances by the marginal likelihood's lower bound.

        Inducing points are drawn in proportion to `importance`, which favours storms.
        """
        from scipy.optimize import minimize_scalar

        random = np.random.default_rng(0)
        count = min(INDUCING_POINTS, len(x))
        chosen = random.choice(len(x), count, replace=False, p=importance / importance.sum())
        centre, spread = x.mean(axis=0), np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), 1)
        tuning = random.permutation(len(x))[:_TUNING_ROWS]

        def condition(log_length: float, rows: NDArray[np.intp]) -> tuple[GaussianProcess, float]:
            length = spread * np.exp(log_length)
            return _condition(centre, length, x[chosen], x[rows], residuals[rows])

        best = minimize_scalar(
            lambda log_length: condition(log_length, tuning)[1],
            bounds=(-1, 4),
            options={"xatol": 0.2},
        )
        return condition(best.x, np.arange(len(x)))[0]

    def predict(self, x: _Array) -> tuple[_Array, _Array]:
        """The residual's mean and standard deviation, noise included."""
        signal, noise = self.variances
        means, variances = [], []
        for chunk in _chunks(_scaled(x, self.centre, self.length)):
            features = arcsine_kernel(chunk, self.inducing) @ self.basis
            unseen = np.maximum(_diagonal(chunk) - np.sum(features**2, axis=1), 0)
            means.append(features @ self.weights)
            variances.append(signal * unseen + features**2 @ self.weight_variances + noise)
        return np.concatenate(means), np.sqrt(np.concatenate(variances))


class GaussianProcessStage(Stage):
    """Corrects the mean by a Gaussian process, and replaces the error bars with that process's.

    Attributes:
        processes: The process for each lead.
        scales: The factor on each process's σ.
    """

    kind = "gaussian_process"
    setting = "gaussian_process"
    uncertainty = "gp"

    processes: dict[int, InstanceOf[GaussianProcess]]
    scales: dict[int, float]

    @classmethod
    def fit(cls, data: "FittingData") -> dict[int, Self]:
        try:
            data.features()
        except InputError as error:  # a report goes on without a user's inputs
            _log.warning("The Gaussian process cannot be fitted. %s", error)
            return {}
        return {fold: cls._fit_fold(data.validation(fold)) for fold in data.ensemble.folds}

    @classmethod
    def _fit_fold(cls, forecast: FoldForecast) -> Self:
        processes, scales = {}, {}
        for lead in forecast.runs:
            rows, predicted, points = _points(forecast, lead)
            observed = forecast.answers(lead)[rows]
            depth = np.abs(observed - np.median(observed))
            importance = depth + 0.1 * depth.mean() + 1e-9
            processes[lead] = GaussianProcess.fit(points, observed - predicted, importance)
            residual, std = processes[lead].predict(points)
            scales[lead] = reliable_scale(observed, Distribution(predicted + residual, std))
        return cls(processes=processes, scales=scales)

    def apply(self, forecast: FoldForecast) -> FoldForecast:
        distributions, details = {}, {}
        for lead in (lead for lead in self.processes if lead in forecast.distributions):
            rows, predicted, points = _points(forecast, lead)
            residual, std = self.processes[lead].predict(points)
            raw = Distribution(predicted + residual, std).placed(rows, len(forecast.observed))
            scale = self.scales[lead] * forecast.widening
            result = distributions[lead] = Distribution(raw.mean, scale * raw.std)
            details[lead] = {"gp_predicted": raw.mean, "gp_raw_std": raw.std, "gp_std": result.std}
        return dataclasses.replace(forecast, distributions=distributions, details=details)

    def save(self) -> SavedStage:
        by_lead, files = {}, {}
        for lead, process in self.processes.items():
            content = save({name: np.ascontiguousarray(a) for name, a in vars(process).items()})
            key = f"gp-{hashlib.sha256(content).hexdigest()[:24]}"
            by_lead[str(lead)] = {"key": key, "scale": self.scales[lead]}
            files[array_file(key)] = content
        return SavedStage({"by_lead": by_lead}, files)

    @classmethod
    def load(cls, fields: Mapping[str, Any], folder: Path) -> Self:
        processes, scales = {}, {}
        for lead, entry in fields["by_lead"].items():
            processes[int(lead)] = GaussianProcess(**load_file(folder / array_file(entry["key"])))
            scales[int(lead)] = entry["scale"]
        return cls(processes=processes, scales=scales)


def _points(forecast: FoldForecast, lead: int) -> tuple[Rows, _Array, _Array]:
    """The rows that are wanted, the mean in them, and what a process reads: inputs and mean."""
    rows, inputs = forecast.latest_inputs(lead)
    predicted = forecast.distributions[lead].mean[rows]
    return rows, predicted, np.column_stack([inputs, predicted])


def _condition(
    centre: _Array, length: _Array, inducing: _Array, x: _Array, y: _Array
) -> tuple[GaussianProcess, float]:
    """The process with the best variances for this length scale, and minus twice its bound."""
    from scipy.optimize import minimize_scalar

    inducing, x = _scaled(inducing, centre, length), _scaled(x, centre, length)
    values, vectors = np.linalg.eigh(arcsine_kernel(inducing, inducing))
    kept = values > 1e-10 * values.max()
    whitening = vectors[:, kept] / np.sqrt(values[kept])
    gram, projected = np.zeros((kept.sum(), kept.sum())), np.zeros(kept.sum())
    for rows, targets in zip(_chunks(x), _chunks(y), strict=True):
        features = arcsine_kernel(rows, inducing) @ whitening
        gram += features.T @ features
        projected += features.T @ targets
    strengths, rotation = np.linalg.eigh(gram)
    strengths, projected = np.maximum(strengths, 0), rotation.T @ projected
    unseen = max(_diagonal(x).sum() - strengths.sum(), 0)

    def best_noise(ratio: float) -> float:
        """`ratio` is the signal's variance over the noise's."""
        return max(y @ y - np.sum(projected**2 / (strengths + 1 / ratio)), 1e-12) / len(y)

    def cost(log_ratio: float) -> float:
        ratio = np.exp(log_ratio)
        return (
            len(y) * np.log(best_noise(ratio)) + np.log1p(ratio * strengths).sum() + ratio * unseen
        )

    best = minimize_scalar(cost, bounds=(-12, 12))
    ratio = np.exp(best.x)
    noise, precisions = best_noise(ratio), strengths + 1 / ratio
    process = GaussianProcess(
        centre,
        length,
        inducing,
        basis=whitening @ rotation,
        weights=projected / precisions,
        weight_variances=noise / precisions,
        variances=np.array([ratio * noise, noise]),
    )
    return process, float(best.fun)


def _scaled(x: _Array, centre: _Array, length: _Array) -> _Array:
    return np.column_stack([np.ones(len(x)), (x - centre) / length])


def _diagonal(x: _Array) -> _Array:
    squares = 2 * np.sum(x * x, axis=1)
    return 2 / np.pi * np.arcsin(squares / (1 + squares))


def _chunks(rows: _Array) -> list[_Array]:
    return [rows[first : first + _CHUNK_ROWS] for first in range(0, len(rows), _CHUNK_ROWS)]


def reliable_scale(observed: _Array, forecast: Distribution) -> float:
    """The factor on σ that makes storm probabilities most reliable, by the Brier score.

    A storm here is an hour among the twentieth farthest from the median.
    """
    usual = np.median(observed)
    reach = np.percentile(np.abs(observed - usual), 95)
    happened = np.abs(observed - usual) > reach

    def brier(scale: float) -> float:
        wide = Distribution(forecast.mean, scale * forecast.std)
        stated = wide.probability("below", usual - reach) + wide.probability("above", usual + reach)
        return float(np.mean((stated - happened) ** 2))

    return float(min(np.geomspace(0.5, 4, 43), key=brier))

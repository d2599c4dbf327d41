"""How much each searched setting mattered, by Optuna's evaluator."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution
from optuna.trial import create_trial

from dstlab.evaluation.text import setting
from dstlab.search.samplers import quiet_optuna

_MIN_TRIALS, _MOST_TRIALS = 12, 400
_MOST_CHOICES = 4  # numbers that take no more values than this are taken for choices


def importances(points: Sequence[Mapping[str, Any]], errors: Sequence[float]) -> dict[str, float]:
    """Shares that sum to 1, largest first, or none if there are too few trials to tell.

    fANOVA fits a forest to the errors, and asks how much of its variance a setting explains alone.
    Optuna's default, PED-ANOVA, overrates any setting whose best values lie on a bound.
    """
    if len(points) < _MIN_TRIALS:
        return {}
    step = -(-len(points) // _MOST_TRIALS)
    points, errors = points[::step], errors[::step]
    capped = np.minimum(errors, np.quantile(errors, 0.75))  # how hopeless does not matter
    columns = {name: _column([point[name] for point in points]) for name in points[0]}
    distributions = {name: each for name, (each, _) in columns.items() if not each.single()}
    if len(distributions) < 2 or not np.ptp(capped):
        return {}
    from optuna.importance import FanovaImportanceEvaluator, get_param_importances  # and sklearn

    with quiet_optuna():
        study = optuna.create_study()
        for k, error in enumerate(capped):
            params = {name: columns[name][1][k] for name in distributions}
            study.add_trial(create_trial(value=error, params=params, distributions=distributions))
        evaluator = FanovaImportanceEvaluator(n_trees=32, seed=0)
        return get_param_importances(study, evaluator=evaluator)


def _column(values: list[Any]) -> tuple[BaseDistribution, list[Any]]:
    """The distribution that spans a setting's values, whichever blocks they came from."""
    if all(type(v) in (int, float) for v in values) and len(set(values)) > _MOST_CHOICES:
        low, high = min(values), max(values)
        return FloatDistribution(low, high, log=0 < 4 * low < high), values
    labels = [setting(value) for value in values]
    return CategoricalDistribution(sorted(set(labels))), labels

"""Names, tags and rounded metrics that are only there to be read in MLflow's tables.

The UI prints every digit of a metric, so these are rounded copies of the exact ones. Its comparison
page opens on the metric that was logged first.
"""

from collections.abc import Mapping

from dstlab.evaluation.scores import Scores
from dstlab.evaluation.text import cell, network_name, setting
from dstlab.record.schema import Sweep, Trial, leaders, standing, trial_name
from dstlab.tracking.layout import ORDER, RUN_NAME

OBJECTIVE, VAL_RMSE = "Latest objective", "Latest val RMSE"
TEST_RMSE, SEVERE_RMSE = "Test RMSE", "Test severe RMSE"


def run_name(trial: Trial) -> str:
    """The score comes early, since the UI cuts names short. One that is not final has brackets."""
    if trial.state == "failed" or not trial.reached:
        return trial_name(trial)
    score = cell(trial.latest_objective)
    if trial.state != "complete":
        score = f"({score}) {'pruned ' if trial.state == 'pruned' else ''}at rung {trial.reached},"
    return f"trial {trial.number}: {score} {network_name(trial.params)}"


def trial_tags(trial: Trial, present_name: str) -> dict[str, str]:
    """The run's name and its place in the ranking. A name that a user has given stays."""
    first, last = f"trial {trial.number}: ", network_name(trial.params)
    is_ours = present_name.startswith(first) and present_name.endswith(last)
    return {ORDER: order(trial)} | ({RUN_NAME: run_name(trial)} if is_ours else {})


def order(trial: Trial) -> str:
    """`standing` as text, since the UI sorts by a single column."""
    is_incomplete, negative_rung, objective = standing(trial)
    return f"{is_incomplete:d}-{999 + negative_rung}-{min(objective, 1e9):020.9f}"


def trial_scores(trial: Trial) -> dict[str, float | None]:
    latest = {OBJECTIVE: trial.latest_objective, VAL_RMSE: trial.latest_val_rmse}
    return rounded(latest, trial.test) | {"rung": trial.reached}


def sweep_scores(sweep: Sweep) -> dict[str, float]:
    return rounded({"Model val RMSE": (sweep.validation or Scores()).rmse}, sweep.test)


def best_settings(sweep: Sweep) -> dict[str, str]:
    """Tags for a sweep's run. They are no parameters, because those cannot change."""
    if not (best := next(iter(leaders(sweep)), None)):
        return {}
    values = {name: best.shown(name) for name in best.params}
    values |= {"inputs": setting(best.settings.all_inputs), "trial": str(best.number)}
    return {f"best.{name}": value for name, value in values.items()}


def rounded(scores: Mapping[str, float | None], test: Scores | None) -> dict[str, float]:
    """These scores and the main test scores, to four digits."""
    if test:
        scores = {**scores, TEST_RMSE: test.rmse, SEVERE_RMSE: test.severe_rmse}
    return {name: float(f"{value:.4g}") for name, value in scores.items() if value is not None}

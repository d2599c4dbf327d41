"""Get a sweep's results as DataFrames and torch modules."""

import functools
from typing import TYPE_CHECKING, Literal

import pandas as pd

from dstlab.api.browsing import open_sweep
from dstlab.data.features.arrays import Features, build_features
from dstlab.errors import InputError
from dstlab.model.building import out_of_fold_predictions
from dstlab.model.model import DEFAULT_LAG, check_lag
from dstlab.plugins.isolation import original_code
from dstlab.record.workspace import Workspace
from dstlab.reporting import frames
from dstlab.search.models import build_model, choose_fold_models
from dstlab.search.stored import StoredSweep
from dstlab.storage.files import PathLike

if TYPE_CHECKING:
    import torch


class Results:
    """All that a sweep has stored, which `results` returns.

    Errors are in the unit of the target. Every table from simulated data has a column `simulated`.

    Attributes:
        trials: A DataFrame with a row for each trial, from best to worst. It has the number
            `trial`, the `state`, every setting, and the scores of a `Trial`, such as `val_rmse`,
            `test_rmse` and `test_severe_rmse`. `val_rmse` is a mean over the folds, and
            `val_pooled_rmse` is over all their hours together. Only a complete trial has all of
            those, but `latest_val_rmse` is there for any trial that has run a rung.
        fits: A DataFrame with a row for each finished fit. It has the `trial`, `rung`, `fold`,
            `seed` and `lead`, the `kept_epoch`, and scores such as `train_rmse`, `val_rmse` and
            `test_rmse`. Under a budget, the fits of the early rungs have fewer `epochs`.
        curves: A DataFrame with a row for each `epoch` of each of those fits, and its `train_rmse`
            and `val_rmse`.

    Examples:
        >>> results = dstlab.results("example")
        >>> results.fits.groupby("trial").size().tolist()
        [3, 3]
        >>> len(results.curves.merge(results.trials[["trial", "hidden_units"]]))
        30
    """

    def __init__(self, sweep: StoredSweep) -> None:
        self._sweep, self._summary = sweep, sweep.summary

    @functools.cached_property
    def trials(self) -> pd.DataFrame:
        return frames.trials_frame(self._summary)

    @functools.cached_property
    def fits(self) -> pd.DataFrame:
        return frames.fits_frame(self._summary, self._finished_fits)

    @functools.cached_property
    def curves(self) -> pd.DataFrame:
        return frames.curves_frame(self._summary, self._finished_fits)

    def predictions(
        self,
        trial: int | None = None,
        part: Literal["test", "validation"] = "test",
        *,
        target_lag: int | str | None = DEFAULT_LAG,
    ) -> pd.DataFrame:
        """Get the predictions of each fold's model for the hours that it was not trained on.

        Args:
            trial: The number of a trial. The default is the sweep's own model, which takes the best
                trials on each fold. A pruned trial has only the folds that it has run.
            part: "test" or "validation". Folds can share validation hours, so a time may then
                appear once for each of them.
            target_lag: How many hours late the observed values reach a model that has the
                correction, from 0 to 240. With None they never do.

        Returns:
            A DataFrame with the columns of `predict`, and also `fold` and `observed`.

        Raises:
            InputError: If there is no such trial, or it has no scores yet.

        Examples:
            >>> hours = dstlab.results("example").predictions(trial=0)
            >>> len(hours), hours["fold"].nunique()
            (26280, 3)
        """
        if part not in ("test", "validation"):
            raise InputError(f'part must be "test" or "validation", not {part!r}.')
        self._sweep.require_subset(part)
        lag, models = check_lag(target_lag), choose_fold_models(self._sweep, trial)
        model = build_model(self._sweep.manifest, models, self._table)
        return out_of_fold_predictions(model, models, self._table, lag, part)

    def module(
        self, trial: int, fold: int = 1, seed: int = 0, *, lead: int | None = None
    ) -> "torch.nn.Module":
        """Load one fit as a torch module that takes unscaled inputs.

        Args:
            trial: The number of the trial.
            fold: The number of the fold, from 1.
            seed: The number of the seed, from 0.
            lead: The lead in hours, if the sweep has a network for each of several. The default is
                the longest.

        Returns:
            A module in evaluation mode. It maps the values of `inputs`, as a tensor of the shape
            (batch, steps, columns), to the target in its own unit, of the shape (batch, steps). A
            joint network adds an axis for its leads. The first outputs are a warm-up: the attribute
            `window` says how many steps it needs, and `inputs` names its columns.

        Raises:
            InputError: If there is no such fit, or it is one of `boosting`.

        Examples:
            >>> import torch
            >>> results = dstlab.results("example")
            >>> x = torch.tensor(results.inputs(0).loc["2002-03"].to_numpy())
            >>> results.module(0, fold=1, seed=0)(x[None]).shape
            torch.Size([1, 744])
        """
        from dstlab.training.unscaled import UnscaledNetwork  # torch takes seconds to import

        lead = self._summary.leads[-1] if lead is None else lead
        fits = {
            (fit.record.job.fold, fit.record.job.seed, each): fit
            for fit in self._sweep.trial_fits(trial)
            for each in fit.record.job.leads
        }
        if (fold, seed, lead) not in fits:
            folds, seeds, leads = (sorted(set(each)) for each in zip(*fits, strict=True))
            raise InputError(
                f"Trial {trial} has no fit for fold {fold}, seed {seed} and lead {lead}. It has "
                f"the folds {folds}, the seeds {seeds} and the leads {leads}."
            )
        with original_code(self._sweep.manifest.users_code):
            return UnscaledNetwork(fits[fold, seed, lead].network(), self._features(trial))

    def inputs(self, trial: int) -> pd.DataFrame:
        """Get the unscaled values that a trial's networks read, to pass to a `module`.

        Args:
            trial: The number of the trial.

        Returns:
            A DataFrame of the sweep's own data, indexed by the time of the inputs. Derived inputs
            are computed, and gaps are filled. Rows in gaps that are too long to fill are left out.

        Raises:
            InputError: If there is no such trial.

        Examples:
            >>> list(dstlab.results("example").inputs(0).columns[:3])
            ['b', 'by_gsm', 'bz_gsm']
        """
        features = self._features(trial)
        labels = [label for name in features.values for label in features.labels(name)]
        values = features.matrix(list(features.values))
        return pd.DataFrame(values, features.times.rename("time"), labels)[features.usable]

    @functools.cached_property
    def _finished_fits(self) -> list[frames.PlacedFit]:
        return frames.finished_fits(self._sweep)

    @functools.cached_property
    def _table(self) -> pd.DataFrame:
        return self._sweep.table()

    def _features(self, trial: int) -> Features:
        manifest, names = self._sweep.manifest, self._sweep.trial(trial).settings.all_inputs
        with original_code(manifest.users_code):
            return build_features(self._table, names, manifest.spec.task.at_lead(0))

    def __repr__(self) -> str:
        return f"Results({self._summary})"


def results(
    name: str, *, workspace: PathLike | None = None, tracking_uri: str | None = None
) -> Results:
    """Get a sweep's trials, fits, learning curves and predictions as DataFrames.

    You can call this while the sweep runs. The result has the trials that had begun by then, so
    call it again to see later ones.

    Args:
        name: The name of the sweep.
        workspace: The folder in which dstlab keeps sweeps and models. The default is the variable
            DSTLAB_WORKSPACE, or else `./dstlab-workspace`.
        tracking_uri: An MLflow server or database to use in place of the workspace's own. The
            default is the variable MLFLOW_TRACKING_URI.

    Returns:
        The `Results`, which read each part when you first ask for it.

    Raises:
        InputError: If there is no sweep of that name.

    Examples:
        >>> trials = dstlab.results("example").trials
        >>> sorted(trials["hidden_units"]), bool(trials["val_rmse"].is_monotonic_increasing)
        ([4, 8], True)
    """
    return Results(open_sweep(name, Workspace.locate(workspace, tracking_uri)))

"""Set trials or whole sweeps side by side, with tests that count both seeds and hours."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from dstlab.data.features.folds import Subset
from dstlab.display import Result, Row
from dstlab.errors import InputError, suggest
from dstlab.evaluation.bootstrap import MIN_BLOCKS
from dstlab.evaluation.scores import Basis, Scores
from dstlab.evaluation.seeds import SeededErrors, TrialDifference, seeded_test, with_holm
from dstlab.evaluation.text import counted, network_name
from dstlab.reporting.contenders import Contender, caveats, check_comparable, common_hours
from dstlab.search.scoring import scoring_basis
from dstlab.search.stored import StoredSweep

MAX_CONTENDERS = 30
MAX_ABLATED = 200
_SPREAD = ("rmse", "mae", "bias", "corr", "severe_rmse")

Pairs = list[tuple[Contender, Contender]]


class TrialScores(Scores):
    """The scores of one trial or sweep in a comparison. It also has every field of `Scores`.

    Those are for its model, which combines the seeds, over the hours of all folds together.

    Attributes:
        model: Its name, as NAME/TRIAL or NAME.
        network: The cell and size of a trial, such as "GRU-24". It is None for a sweep.
        settings: Those of a trial's settings that differ between the trials of the comparison.
        seeds: The number of its seeds.
        seed_mean: The mean score of a single seed, for `rmse`, `mae`, `bias`, `corr` and
            `severe_rmse`. Averaging the seeds' predictions usually does better than this.
        seed_std: The standard deviation of each of those scores over the seeds. It is empty for
            one seed.

    Examples:
        >>> first = dstlab.compare_trials("example/0", "example/1").models[0]
        >>> first.model, list(first.settings)
        ('example/0', ['hidden_units'])
    """

    model: str
    network: str | None
    settings: dict[str, Any]
    seeds: int
    seed_mean: dict[str, float]
    seed_std: dict[str, float]

    _brief: ClassVar[tuple[str, ...]] = ("model", "rmse", "severe_rmse", "seeds")


@dataclass(frozen=True, repr=False)
class TrialComparison(Result):
    """Trials or sweeps scored on the same hours, which `compare_trials` returns.

    Attributes:
        on: "validation" or "test": the hours that were scored.
        by: The setting in which the pairs differ, for an ablation.
        target: The column that is predicted.
        lead: The lead that the scores are for, in hours.
        simulated: Whether the data are simulated.
        models: The `TrialScores` of each trial or sweep.
        differences: A `TrialDifference` for each pair that was tested.
        warnings: Sentences about what else differs between them, or weakens the comparison.

    Examples:
        >>> result = dstlab.compare_trials("example", by="hidden_units")
        >>> result.on, len(result.models), len(result.differences)
        ('validation', 2, 1)
    """

    on: Subset
    by: str | None
    target: str
    lead: int
    simulated: bool
    models: tuple[TrialScores, ...]
    differences: tuple[TrialDifference, ...]
    warnings: tuple[str, ...]

    _brief: ClassVar[tuple[str, ...]] = ("on", "simulated", "differences")

    def rows(self) -> list[tuple[TrialScores, TrialDifference | None]]:
        """Each model with each of its tests against a rival, or with None if it has none."""
        rows: list[tuple[TrialScores, TrialDifference | None]] = []
        for scores in self.models:
            tests = [test for test in self.differences if test.model == scores.model]
            rows += [(scores, test) for test in tests] if tests else [(scores, None)]
        return rows

    def to_frame(self) -> pd.DataFrame:
        """Get the comparison as one table of numbers, as `out` writes it to a CSV file.

        Returns:
            A DataFrame with a row for each test, which has the scores of the `model` and its
            difference from the `rival`. A model that is only ever a rival has a row without those.

        Examples:
            >>> table = dstlab.compare_trials("example", by="hidden_units").to_frame()
            >>> len(table), int(table["rmse_difference"].count())
            (2, 1)
        """
        return pd.DataFrame([dict(row) for row in self._rows()])

    def _rows(self) -> Iterable[Row]:
        names = dict.fromkeys(name for each in self.models for name in each.settings)
        for scores, test in self.rows():
            row = {"model": scores.model, **{name: scores.settings.get(name) for name in names}}
            row |= {"on": self.on, "hours": scores.hours, "seeds": scores.seeds}
            for name in _SPREAD:
                row[name] = getattr(scores, name)
                row[f"{name}_seed_mean"] = scores.seed_mean.get(name)
                row[f"{name}_seed_std"] = scores.seed_std.get(name)
            row |= {name: test and getattr(test, name) for name in ("rival", "rmse_difference")}
            row["low_95"], row["high_95"] = (test and test.interval) or (None, None)
            row |= {name: test and getattr(test, name) for name in ("p_value", "p_adjusted")}
            yield row | ({"simulated": 1} if self.simulated else {})


def every_pair(contenders: Sequence[Contender], on: Subset, lead: int | None) -> TrialComparison:
    names = [each.name for each in contenders]
    if len(set(names)) < len(names) or not 2 <= len(names) <= MAX_CONTENDERS:
        raise InputError(
            f"Name from 2 to {MAX_CONTENDERS} trials or sweeps, each once, or one sweep alone to "
            f"compare its trials. You gave: {', '.join(names[:50]) or 'none'}."
        )
    return _compare(contenders, list(itertools.combinations(contenders, 2)), on, lead)


def against_the_best(sweep: StoredSweep, on: Subset, lead: int | None) -> TrialComparison:
    """A sweep's leading trials, each tested against the one that ranks first on validation."""
    complete, notes = _complete_trials(sweep)
    if len(complete) > MAX_CONTENDERS:
        notes.append(f"Only the best {MAX_CONTENDERS} of {len(complete):,} trials are compared.")
    best, *others = complete[:MAX_CONTENDERS]
    # On the hours that chose the best, any pair of trials might have been the one that is tested.
    family = math.comb(len(others) + 1, 2) if on == "validation" else None
    pairs = [(each, best) for each in others]
    return _compare([best, *others], pairs, on, lead, notes=notes, family=family)


def ablation(sweep: StoredSweep, by: str, on: Subset, lead: int | None) -> TrialComparison:
    """Test each trial against the first one that differs from it in this setting alone."""
    if by not in (searched := sweep.summary.searched):
        raise InputError(
            f'The trials of "{sweep.name}" do not differ in "{by}". {suggest(by, searched)}'
        )
    complete, notes = _complete_trials(sweep)
    groups: dict[Contender, list[Contender]] = {}
    for contender in sorted(complete, key=lambda each: each.number or 0):
        rival = next((each for each in groups if _differing([each, contender]) == [by]), contender)
        groups.setdefault(rival, []).append(contender)
    paired = [each for group in groups.values() if group[1:] for each in group]
    if not paired:
        raise InputError(
            f'No two complete trials of "{sweep.name}" differ in {by} alone. An ablation needs a '
            "grid that is trained in full: sweep with search: {sampler: grid, prune: false}."
        )
    if len(paired) > MAX_ABLATED:
        raise InputError(f"An ablation can take {MAX_ABLATED} trials, and not {len(paired):,}.")
    if alone := len(complete) - len(paired):
        notes.append(f"No partner that differs in {by} alone exists for {counted(alone, 'trial')}.")
    pairs = [(each, rival) for rival, group in groups.items() for each in group[1:]]
    return _compare(paired, pairs, on, lead, by, notes)


def _complete_trials(sweep: StoredSweep) -> tuple[list[Contender], list[str]]:
    """From best to worst, and a note on the others."""
    trials = sweep.summary.trials
    complete = [Contender(sweep, trial.number) for trial in trials if trial.state == "complete"]
    if len(complete) < 2:
        raise InputError(
            f'The sweep "{sweep.name}" has {counted(len(complete), "complete trial")}, and a '
            "comparison needs two."
        )
    others = len(trials) - len(complete)
    note = f"The comparison leaves out {counted(others, 'incomplete trial')}."
    return complete, [note] if others else []


def _differing(contenders: Sequence[Contender]) -> list[str]:
    """The settings that differ between those of the contenders on which they have an effect."""
    values: dict[str, set[str]] = {}
    for name, value in (item for each in contenders for item in each.params.items()):
        values.setdefault(name, set()).add(repr(value))
    return [name for name, found in values.items() if len(found) > 1]


def _compare(
    contenders: Sequence[Contender],
    pairs: Pairs,
    on: Subset,
    lead: int | None,
    by: str | None = None,
    notes: Sequence[str] = (),
    family: int | None = None,
) -> TrialComparison:
    check_comparable(contenders, on, lead)
    manifest, task = contenders[0].manifest, contenders[0].manifest.spec.task
    lead = task.lead if lead is None else lead
    warnings = [*notes, *caveats(contenders, on)]
    hours, lost = common_hours(contenders, on, lead)
    if lost:
        warnings.append(f"Up to {lost:,} rows are left out, because not all of them predict those.")
    frames = dict(zip(contenders, hours, strict=True))
    basis, differing = scoring_basis(task, manifest.folds, on), _differing(contenders)
    times = pd.DatetimeIndex(frames[contenders[0]].index.get_level_values("time"))
    errors = {each: _errors(each, frame) for each, frame in frames.items()}
    tests = with_holm(
        [seeded_test(times, errors[a], errors[b], basis.periods) for a, b in pairs], family
    )

    has_seeds = all(each.seeds > 1 for each in contenders if each.is_random)
    if has_seeds and tests[0].p_value is None:
        warnings.append(f"A test needs hours in {MIN_BLOCKS} events or blocks of 27 days.")
    models = tuple(_scores(each, frame, basis, differing) for each, frame in frames.items())
    return TrialComparison(
        on, by, task.target.name, lead, manifest.simulated, models, tests, tuple(warnings)
    )


def _errors(contender: Contender, hours: pd.DataFrame) -> SeededErrors:
    errors, *by_seed = hours.drop(columns="observed").sub(hours["observed"], axis=0).to_numpy().T
    folds = hours.index.get_level_values("fold").to_numpy()
    averages = contender.manifest.spec.combine == "mean"
    return SeededErrors(
        contender.name, errors, np.array(by_seed), folds, contender.is_random, averages
    )


def _scores(
    contender: Contender, hours: pd.DataFrame, basis: Basis, differing: Sequence[str]
) -> TrialScores:
    rows, params = hours.droplevel("fold"), contender.params
    each = [basis.score(rows, str(seed)).model_dump() for seed in range(contender.seeds)]
    by_seed = pd.DataFrame(each, columns=_SPREAD, dtype=float)
    return TrialScores(
        **basis.score(rows).model_dump(),
        model=contender.name,
        network=network_name(params) if params else None,
        settings={name: params[name] for name in differing if name in params},
        seeds=contender.seeds,
        seed_mean=by_seed.mean().dropna().to_dict(),
        seed_std=by_seed.std().dropna().to_dict(),
    )

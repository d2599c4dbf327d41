"""A comparison of trials as tables: for the terminal, and as one table for a paper."""

from typing import Any

from dstlab.data.table.targets import target_named
from dstlab.evaluation.seeds import TrialDifference
from dstlab.evaluation.tables import Table, p_text
from dstlab.evaluation.text import counted, extent, setting
from dstlab.reporting.trial_comparison import TrialComparison, TrialScores
from dstlab.training.settings import INPUT_LISTS

LEVEL = 0.05
_IN_A_NETWORKS_NAME = ("cell", "hidden_units", "layers")
_MOST_SETTINGS = 3  # more would make the table too wide. JSON and CSV have them all


def score_table(comparison: TrialComparison) -> Table:
    columns = [_describe(comparison, m) | _scores(comparison, m) for m in comparison.models]
    return _table(_title(comparison), columns)


def difference_table(comparison: TrialComparison) -> Table:
    rows = [
        {"pair": f"{test.model} - {test.rival}", **_test(test), "": verdict(test)}
        for test in comparison.differences
    ]
    return _table("Differences in RMSE", rows)


def paper_table(comparison: TrialComparison) -> Table:
    """One table with the scores and the tests. Its title is a whole caption."""
    rivals = {test.rival for test in comparison.differences}
    # The rows of an ablation are told apart by their settings, and each rival heads its group.
    is_grouped = comparison.by and _shown_settings(comparison) == _other_settings(comparison)
    rows, against = [], f" from {min(rivals)}" if len(rivals) == 1 else ""
    for scores, test in comparison.rows():
        row = _describe(comparison, scores) | _scores(comparison, scores)
        if is_grouped:
            del row["name"]
            against = ", from the nearest row above that has none,"
        elif len(rivals) > 1:
            row["against"] = test and test.rival
        rows.append(row | _test(test))
    caption = [f"{_title(comparison)}.", *legend(comparison, against), *comparison.warnings]
    return _table(" ".join(caption), rows)


def legend(comparison: TrialComparison, against: str = "") -> list[str]:
    """Sentences that explain the columns."""
    sentences = [
        'The RMSE is that of the seeds combined, and "one seed" is the mean and the standard '
        "deviation for a single seed.",
    ]
    target, hours = target_named(comparison.target), comparison.models[0].severe_hours
    if target.levels and hours:
        severe = target.mark(target.levels.severe)
        sentences.append(f'"{severe}" is the RMSE in the {counted(hours, "hour")} observed there.')
    sentences.append(
        f"Each difference in RMSE{against} has a 95 % interval that counts both seeds and hours."
    )
    if len(comparison.differences) > 1:
        sentences.append("The p-values have Holm's correction, and the intervals have none.")
    for name in INPUT_LISTS:
        if shared := _shared(comparison, name):
            sentences.append(f'The "base" {name} are {", ".join(shared)}.')
    return sentences


def verdict(test: TrialDifference) -> str:
    if test.p_adjusted is None:
        return "not tested"
    if test.p_adjusted >= LEVEL:
        return "no clear difference"
    return f"{test.model if test.rmse_difference < 0 else test.rival} is better"


def _title(comparison: TrialComparison) -> str:
    target, first = target_named(comparison.target), comparison.models[0]
    unit = f", in {target.unit}," if target.unit else ""
    ahead = f" {comparison.lead} h ahead" if comparison.lead else ""
    label = " (simulated data)" if comparison.simulated else ""
    hours = extent(first).replace("hour", f"{comparison.on} hour")
    return f"Errors in {target.label}{ahead}{unit} on the {hours} of all folds{label}"


def _other_settings(comparison: TrialComparison) -> list[str]:
    names = dict.fromkeys(name for each in comparison.models for name in each.settings)
    return [name for name in names if name not in _IN_A_NETWORKS_NAME]


def _shown_settings(comparison: TrialComparison) -> list[str]:
    others = _other_settings(comparison)
    return others if len(others) <= _MOST_SETTINGS else [n for n in others if n == comparison.by]


def _describe(comparison: TrialComparison, scores: TrialScores) -> dict[str, Any]:
    cells: dict[str, Any] = {"name": scores.model}
    if any(each.network for each in comparison.models):
        cells["network"] = scores.network
    for name in _shown_settings(comparison):
        value = scores.settings.get(name)
        if value and (shared := _shared(comparison, name)):
            value = " + ".join(["base", *(each for each in value if each not in shared)])
        cells[name] = setting(value) if name in scores.settings else None
    return cells


def _shared(comparison: TrialComparison, name: str) -> list[str]:
    """The inputs that all trials have in a list that differs between them, and that is shown."""
    lists = [each.settings[name] for each in comparison.models if name in each.settings]
    if name not in INPUT_LISTS or name not in _shown_settings(comparison):
        return []
    return [item for item in lists[0] if all(item in each for each in lists)]


def _scores(comparison: TrialComparison, scores: TrialScores) -> dict[str, Any]:
    target = target_named(comparison.target)
    cells: dict[str, Any] = {"RMSE": scores.rmse, "one seed": _spread(scores, "rmse", 2)}
    if target.levels and scores.severe_rmse is not None:
        severe = target.mark(target.levels.severe)
        cells[severe] = f"{scores.severe_rmse:.1f}"
        cells[f"one seed, {severe}"] = _spread(scores, "severe_rmse", 1)
    return cells


def _spread(scores: TrialScores, name: str, digits: int) -> str | None:
    if name not in scores.seed_std:
        return None
    return f"{scores.seed_mean[name]:.{digits}f} ± {scores.seed_std[name]:.{digits}f}"


def _test(test: TrialDifference | None) -> dict[str, Any]:
    return {
        "difference": test and f"{test.rmse_difference:+.2f}",
        "95 % interval": test and test.interval and "{:+.2f} to {:+.2f}".format(*test.interval),
        "p": test and p_text(test.p_adjusted),
    }


def _table(title: str, rows: list[dict[str, Any]]) -> Table:
    return Table(title, list(rows[0]), [list(row.values()) for row in rows])

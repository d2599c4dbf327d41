"""Decide which version is the champion."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import pandas as pd

from dstlab.data.table.access import is_simulated
from dstlab.data.table.periods import Period
from dstlab.display import Result
from dstlab.errors import InputError
from dstlab.evaluation.idealised_storms import IdealisedStorm, ladder_warning, storm_ladder
from dstlab.model.ensemble import Ensemble
from dstlab.model.stages.calibration import CalibrationStage
from dstlab.record.workspace import check_name
from dstlab.registry.champions import set_champion, turn
from dstlab.registry.descriptions import UNOPPOSED
from dstlab.registry.gate import Verdict, judge
from dstlab.registry.naming import check_available, default_name
from dstlab.registry.registration import register
from dstlab.registry.registry import CHAMPION, Registry, ensemble_of, fold_name
from dstlab.registry.versions import Version
from dstlab.tracking.assembly import Assembly
from dstlab.tracking.reader import SweepReader

_log = logging.getLogger(__name__)


@dataclass(frozen=True, repr=False)
class Promotion(Result):
    """What `promote` did.

    Attributes:
        version: The `Version` that holds the sweep's model.
        new: False if the same model had been registered before.
        promoted: Whether that version is now the champion.
        rival: The `Version` that was champion until now, if there was another.
        verdict: The `Verdict` of the comparison between the two.
        idealised_storms: An `IdealisedStorm` for each of six storms of growing strength. It is
            empty unless the model predicts Dst or SYM-H from `b`, `by_gsm`, `bz_gsm`, `n` and `v`,
            or from some of those.

    Examples:
        >>> result = dstlab.promote("example", top=2)
        >>> result.new, result.version.version, result.rival.version
        (True, 2, 1)
    """

    version: Version
    new: bool
    promoted: bool
    rival: Version | None
    verdict: Verdict | None
    idealised_storms: tuple[IdealisedStorm, ...] = ()

    _brief: ClassVar[tuple[str, ...]] = (
        "version.model",
        "version.version",
        "new",
        "promoted",
        "verdict.reason",
    )


def promote_sweep(
    registry: Registry,
    sweep: SweepReader,
    assembly: Assembly,
    name: str | None,
    *,
    table: pd.DataFrame | None,
    force: bool,
) -> Promotion:
    """`table` has the hours to judge on. Without it, they are the sweep's holdout."""
    periods: Sequence[Period] = [Period.between(None, None)]
    if table is None:
        table, periods = assembly.table, assembly.manifest.spec.holdout
    ensemble = assembly.ensemble
    if is_simulated(table) and not ensemble.simulated:
        raise InputError("Simulated data cannot judge between models of real data.")
    name = default_name(registry, ensemble) if name is None else check_name(name, "model")
    check_available(registry, name, ensemble)

    registry.require_editable([name, *(fold_name(name, fold) for fold in ensemble.folds)])

    with registry.workspace.registry_lock():
        _replace_lost_champion(registry, name)
        version, new = register(registry, name, assembly, sweep)
        stored = registry.store.load(name, version.version)  # the gate judges these files
        if any(isinstance(stage, CalibrationStage) for stage in stored.all_stages):
            _log.warning("%s keeps release 1.0's intervals. For new ones, use --as.", version.label)
        rival, verdict, promoted = None, None, None
        while promoted is None:  # on a server, someone else may crown a version during a contest
            champion = registry.champion(name)
            if champion and champion.version != version.version:
                check_available(registry, name, ensemble)
                rival, verdict = champion, _contest(stored, champion, registry, table, periods)
                registry.store_verdict(version, rival, verdict, forced=force and not verdict.passed)
            elif not champion and not version.verdict:
                registry.show_verdict(version, UNOPPOSED)
            wins = force or verdict is None or verdict.passed or champion is not rival
            promoted = _settle(registry, version, champion, wins=wins)
    storms = storm_ladder(stored)
    if warning := ladder_warning(storms):
        _log.warning(warning)
    return Promotion(registry.get(name, version.version), new, promoted, rival, verdict, storms)


def _settle(
    registry: Registry, version: Version, champion: Version | None, *, wins: bool
) -> bool | None:
    """Make a version the champion or the challenger. Returns None if the champion has changed."""
    name, number = version.model, champion and champion.version
    with turn(registry, name):
        if registry.aliased(name, CHAMPION) != number:
            return None
        if not wins:
            registry.set_challenger(version)
            return False
        history = registry.champion_history(name)
        is_new = champion and number != version.version
        set_champion(registry, version, history if is_new else _before(version, history))
        return True


def roll_back(registry: Registry, name: str) -> Version:
    """Make the last of the earlier champions that can be loaded the champion, and return it."""
    registry.require_model(name)
    if whole := ensemble_of(name):
        raise InputError(f'A fold model follows its ensemble. Roll back "{whole}".')
    registry.require_editable([name])
    with registry.workspace.registry_lock(), turn(registry, name):
        history, current = registry.champion_history(name), registry.aliased(name, CHAMPION)
        problems = []
        while history:
            if (number := history.pop()) == current:
                continue
            try:
                previous = registry.get_intact(name, number)
            except InputError as error:
                problems.append(str(error))
                continue
            for problem in problems:
                _log.warning("%s It is passed over.", problem)
            set_champion(registry, previous, history)
            return registry.get(name, number)
    raise InputError(" ".join([f'"{name}" has no previous champion to go back to.', *problems]))


def _replace_lost_champion(registry: Registry, name: str) -> None:
    """If a user has deleted the champion, restore another, so that the gate is never left open."""
    if registry.champion(name) or not (version := registry.acting_champion(name)):
        return
    if _settle(registry, version, None, wins=True):
        was_refused = version.verdict and not version.verdict.passed and not version.forced
        note = ", which the gate had refused," if was_refused else ""
        _log.warning(
            "%s had no champion, so version %d%s takes that place.", name, version.version, note
        )


def _before(version: Version, history: list[int]) -> list[int]:
    """The champions before this version last became one, or all if it never did."""
    positions = [k for k, number in enumerate(history) if number == version.version]
    return history[: positions[-1]] if positions else history


def _contest(
    challenger: Ensemble,
    champion: Version,
    registry: Registry,
    table: pd.DataFrame,
    periods: Sequence[Period],
) -> Verdict:
    try:
        rival = registry.store.load(champion.model, champion.version)
        problem = rival.check_code() or challenger.check_code()
    except InputError as error:
        problem = str(error)
    if problem:
        return Verdict(passed=False, reason=f"There can be no fair contest. {problem}")
    return judge(challenger, rival, table, periods)

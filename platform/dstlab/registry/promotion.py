"""Decide which version is the champion."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from dstlab.data.table.access import is_simulated
from dstlab.data.table.periods import Period
from dstlab.errors import InputError
from dstlab.model.ensemble import Ensemble
from dstlab.model.stages.calibration import CalibrationStage
from dstlab.record.workspace import check_name
from dstlab.registry.catalogue import CHAMPION, Catalogue, ensemble_of
from dstlab.registry.gate import Verdict, judge
from dstlab.registry.places import Places
from dstlab.registry.registration import register_all
from dstlab.registry.versions import Version
from dstlab.search.assembly import Assembly
from dstlab.tracking.reader import SweepReader

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Promotion:
    """What `promote` did.

    Attributes:
        version: The sweep's ensemble in the registry.
        new: False if the same model was registered before.
        promoted: Whether it is now the champion.
        rival: The champion that it met, if there was another.
        verdict: How that contest ended.
    """

    version: Version
    new: bool
    promoted: bool
    rival: Version | None
    verdict: Verdict | None


def promote_sweep(
    catalogue: Catalogue,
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
    if sweep.summary.state != "complete":
        _log.warning("The sweep is unfinished. Its best fold models so far are taken.")
    place = Places(catalogue, ensemble)
    name = place.default() if name is None else check_name(name, "model")
    place.check(name)

    with catalogue.workspace.registry_lock():
        if not catalogue.champion(name) and (heir := catalogue.heir(name)):
            refused = ", which the gate had refused," * bool(
                heir.verdict and not heir.verdict.passed and not heir.forced
            )
            _log.warning(
                "%s has no champion, so version %d%s takes that place.", name, heir.version, refused
            )
            catalogue.crown(heir, _before(heir, catalogue.line_of_champions(name)))
        version, new = register_all(catalogue, name, assembly, sweep)
        stored = catalogue.shelf.load(name, version.version)  # a champion must load
        if any(isinstance(stage, CalibrationStage) for stage in stored.all_stages):
            _log.warning("%s keeps release 1.0's intervals. For new ones, use --as.", version.label)
        rival, verdict = None, None
        # A server has no lock to offer, so the champion is read again after every contest.
        while (champion := catalogue.champion(name)) and champion.version != version.version:
            if rival and rival.version == champion.version:
                break
            place.check(name)
            catalogue.nominate(version)
            rival, verdict = champion, _contest(stored, champion, catalogue, table, periods)
            catalogue.store_verdict(version, rival, verdict, forced=force and not verdict.passed)
        if promoted := (force or verdict is None or verdict.passed):
            line = catalogue.line_of_champions(name)
            catalogue.crown(version, line if rival else _before(version, line))
    return Promotion(catalogue.get(name, version.version), new, promoted, rival, verdict)


def roll_back(catalogue: Catalogue, name: str) -> Version:
    """Make the last of the earlier champions that can be loaded the champion, and return it."""
    catalogue.require_model(name)
    if whole := ensemble_of(name):
        raise InputError(f'A fold model follows its ensemble. Roll back "{whole}".')
    with catalogue.workspace.registry_lock():
        line, reigning = catalogue.line_of_champions(name), catalogue.aliased(name, CHAMPION)
        problems = []
        while line:
            if (number := line.pop()) == reigning:
                continue
            try:
                previous = catalogue.get(name, number)
                catalogue.shelf.load(name, number)
            except InputError as error:
                problems.append(str(error))
                continue
            for problem in problems:
                _log.warning("%s It is passed over.", problem)
            catalogue.crown(previous, line)
            return catalogue.get(name, number)
    raise InputError(" ".join([f'"{name}" has no previous champion to go back to.', *problems]))


def _before(version: Version, line: list[int]) -> list[int]:
    """The champions before its last reign, or all if it had none."""
    places = [k for k, number in enumerate(line) if number == version.version]
    return line[: places[-1]] if places else line


def _contest(
    challenger: Ensemble,
    champion: Version,
    catalogue: Catalogue,
    table: pd.DataFrame,
    periods: Sequence[Period],
) -> Verdict:
    try:
        rival = catalogue.shelf.load(champion.model, champion.version)
        rival.check_code()
        challenger.check_code()
    except InputError as error:
        return Verdict(passed=False, reason=f"There can be no fair contest. {error}")
    return judge(challenger, rival, table, periods)

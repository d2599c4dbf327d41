"""Register a sweep's models, and decide which version is the champion."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from dstlab.errors import InputError
from dstlab.evaluation.text import numbers
from dstlab.forecasting.ensemble import Ensemble
from dstlab.registry.catalogue import Catalogue, Origin, Version, ensemble_of
from dstlab.registry.gate import Verdict, judge
from dstlab.registry.packaging import download, upload
from dstlab.registry.places import Places
from dstlab.search.assembly import Assembly
from dstlab.table.access import is_simulated
from dstlab.table.periods import Period
from dstlab.tracking.reader import SweepReader
from dstlab.tracking.workspace import Workspace, check_name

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
    workspace: Workspace,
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
    place = Places(catalogue, workspace, ensemble)
    name = place.default() if name is None else check_name(name, "model")
    place.check(name)

    with workspace.registry_lock():
        version, new = _register_all(catalogue, name, assembly, sweep)
        stored = download(version.source, version.label, workspace)  # a champion must load
        if stored.members[0].calibration:
            _log.warning("%s keeps release 1.0's intervals. For new ones, use --as.", version.label)
        rival, verdict = None, None
        # A server has no lock to offer, so the champion is read again after every contest.
        while (champion := catalogue.champion(name)) and champion.version != version.version:
            if rival and rival.version == champion.version:
                break
            place.check(name)
            catalogue.nominate(version)
            rival, verdict = champion, _contest(ensemble, champion, workspace, table, periods)
            catalogue.store_verdict(version, verdict, forced=force and not verdict.passed)
        if promoted := (force or verdict is None or verdict.passed):
            history = (*rival.earlier_champions, rival.version) if rival else None
            catalogue.crown(version, history)
    return Promotion(catalogue.get(name, version.version), new, promoted, rival, verdict)


def roll_back(catalogue: Catalogue, workspace: Workspace, name: str) -> Version:
    """Make the champion's predecessor the champion again, and return it."""
    catalogue.require_model(name)
    if whole := ensemble_of(name):
        raise InputError(f'A fold model follows its ensemble. Roll back "{whole}".')
    with workspace.registry_lock():
        champion = catalogue.champion(name)
        if champion is None or not champion.earlier_champions:
            raise InputError(f'"{name}" has no previous champion to go back to.')
        *history, number = champion.earlier_champions
        previous = catalogue.get(name, number)
        download(previous.source, previous.label, workspace)
        catalogue.crown(previous, history)
    return catalogue.get(name, previous.version)


def _contest(
    challenger: Ensemble,
    champion: Version,
    workspace: Workspace,
    table: pd.DataFrame,
    periods: Sequence[Period],
) -> Verdict:
    try:
        rival = download(champion.source, champion.label, workspace)
        problem = rival.changed_code() or challenger.changed_code()
    except InputError as error:
        problem = str(error)
    if problem:
        return Verdict(passed=False, reason=f"There can be no fair contest. {problem}")
    return judge(challenger, rival, table, periods)


def _register_all(
    catalogue: Catalogue, name: str, assembly: Assembly, sweep: SweepReader
) -> tuple[Version, bool]:
    """The ensemble comes last, so that it always has its fold models."""

    def register(model: Ensemble, fold_models: dict[str, int]) -> tuple[Version, bool]:
        if known := catalogue.with_fingerprint(model.name, model.fingerprint):
            return known, False
        origin = Origin(
            sweep=model.card.sweep,
            simulated=model.simulated,
            target=model.task.target.name,
            leads=model.leads,
            test=assembly.test_scores(model.folds),
            contract=model.contract,
            fold_models=fold_models,
        )
        trials = (f"fold {m.fold} from trial {numbers(m.trials)}" for m in model.members)
        runs = {
            f"dstlab.fold_{fold}.runs": " ".join(
                assembly.run_ids[key] for m in model.members if m.fold == fold for key in m.fits
            )
            for fold in model.folds
        }
        version = catalogue.add(
            model.name,
            origin,
            source=upload(model, sweep),
            fingerprint=model.fingerprint,
            run_id=sweep.run_id,
            description=f'Sweep "{origin.sweep}": {", ".join(trials)}.',
            tags=runs,
        )
        return version, True

    whole = assembly.ensemble
    parts = [register(whole.part([fold], f"{name}-fold-{fold}"), {})[0] for fold in whole.folds]
    return register(whole.part(whole.folds, name), {part.model: part.version for part in parts})

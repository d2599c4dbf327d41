"""Register a sweep's fold models and their ensemble."""

import tempfile
from pathlib import Path

from dstlab.migrations.fingerprints import earlier_fingerprint
from dstlab.model.ensemble import Ensemble
from dstlab.model.model_files import save_ensemble
from dstlab.registry.descriptions import description, task_tags
from dstlab.registry.packaging import package
from dstlab.registry.registry import Registry
from dstlab.registry.versions import Origin, Version
from dstlab.tracking import links
from dstlab.tracking.assembly import Assembly
from dstlab.tracking.layout import score_metrics
from dstlab.tracking.reader import SweepReader


def register(
    registry: Registry, name: str, assembly: Assembly, sweep: SweepReader
) -> tuple[Version, bool]:
    """Return the version of a sweep's ensemble, and whether it is new.

    The fold models are registered first, so that an ensemble's version always has them.
    """

    whole = assembly.ensemble.part(assembly.ensemble.folds, name)
    for fingerprint in (whole.fingerprint, earlier_fingerprint(whole)):
        if known := registry.with_fingerprint(name, fingerprint):
            return known, False
    fold_models = {}
    for part in (whole.part([fold], f"{name}-fold-{fold}") for fold in whole.folds):
        known = registry.with_fingerprint(part.name, part.fingerprint)
        fold_models[part.name] = (known or _add(registry, part, {}, assembly, sweep)).version
    return _add(registry, whole, fold_models, assembly, sweep), True


def _add(
    registry: Registry,
    model: Ensemble,
    fold_models: dict[str, int],
    assembly: Assembly,
    sweep: SweepReader,
) -> Version:
    origin = Origin(
        sweep=model.card.sweep,
        simulated=model.simulated,
        target=model.task.target.name,
        leads=model.leads,
        test=assembly.test_scores(model.folds),
        contract=model.contract,
        fold_models=fold_models,
    )
    with tempfile.TemporaryDirectory() as temporary:
        files, folder = Path(temporary, "model"), Path(temporary, "package")
        save_ensemble(model, files)
        package(model, files, assembly.code, folder)
        stored = registry.store.put(folder, model.name, sweep.run_id, task_tags(model))
    registry.store.log_scores(stored, model.name, sweep.run_id, score_metrics("test", origin.test))
    runs = {}
    for fold in model.folds:
        keys = (key for member in model.members if member.fold == fold for key in member.fits)
        ids = (assembly.run_ids[key] for key in keys if key in assembly.run_ids)
        runs[f"dstlab.fold_{fold}.runs"] = " ".join(ids)
    return registry.add(
        model.name,
        origin,
        stored,
        fingerprint=model.fingerprint,
        run_id=sweep.run_id,
        description=description(model, origin, links.to_run(sweep.experiment, sweep.run_id)),
        tags={**task_tags(model), "test_rmse": f"{origin.test.rmse:.3f}", **runs},
    )

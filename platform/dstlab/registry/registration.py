"""Register a sweep's fold models and their ensemble."""

import tempfile
from pathlib import Path

from dstlab.migrations.fingerprints import earlier_fingerprint
from dstlab.model.ensemble import Ensemble
from dstlab.model.model_files import save_ensemble
from dstlab.registry.catalogue import Catalogue
from dstlab.registry.describing import description, facts
from dstlab.registry.packaging import package
from dstlab.registry.versions import Origin, Version
from dstlab.search.assembly import Assembly
from dstlab.tracking import links
from dstlab.tracking.layout import score_metrics
from dstlab.tracking.reader import SweepReader


def register_all(
    catalogue: Catalogue, name: str, assembly: Assembly, sweep: SweepReader
) -> tuple[Version, bool]:
    """The ensemble's version, and whether it is new. It comes last, so it has its fold models."""

    whole = assembly.ensemble.part(assembly.ensemble.folds, name)
    for fingerprint in (whole.fingerprint, earlier_fingerprint(whole)):
        if known := catalogue.with_fingerprint(name, fingerprint):
            return known, False
    fold_models = {}
    for part in (whole.part([fold], f"{name}-fold-{fold}") for fold in whole.folds):
        known = catalogue.with_fingerprint(part.name, part.fingerprint)
        fold_models[part.name] = (known or _add(catalogue, part, {}, assembly, sweep)).version
    return _add(catalogue, whole, fold_models, assembly, sweep), True


def _add(
    catalogue: Catalogue,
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
        shelved = catalogue.shelf.put(folder, model.name, sweep.run_id, facts(model))
    catalogue.shelf.credit(shelved, model.name, sweep.run_id, score_metrics("test", origin.test))
    runs = {
        f"dstlab.fold_{fold}.runs": " ".join(
            assembly.run_ids[key] for m in model.members if m.fold == fold for key in m.fits
        )
        for fold in model.folds
    }
    return catalogue.add(
        model.name,
        origin,
        shelved,
        fingerprint=model.fingerprint,
        run_id=sweep.run_id,
        description=description(model, origin, links.to_run(sweep.experiment, sweep.run_id)),
        tags={**facts(model), "test_rmse": f"{origin.test.rmse:.3f}", **runs},
    )

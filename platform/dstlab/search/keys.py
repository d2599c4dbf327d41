"""The fits that a sweep asks for, each with its key: a hash of all that decides its result."""

import hashlib
import itertools
import json
from collections.abc import Sequence

from dstlab.data.features.folds import Fold
from dstlab.data.features.inputs import columns_behind
from dstlab.record.fits import FitJob
from dstlab.spec.spec import Spec
from dstlab.training.settings import Settings


class FitKeys:
    def __init__(self, spec: Spec, folds: Sequence[Fold], data_hash: str, code_digest: str) -> None:
        self._spec, self._folds = spec, [fold.model_dump_json() for fold in folds]
        self._shared = data_hash + code_digest, sorted(columns_behind(*spec.space.inputs))

    def jobs(self, settings: Settings, fold: int, seeds: int) -> list[FitJob]:
        """The fits of some settings on one fold: one per seed and lead, or per seed if joint."""
        # Defaults are left out, so that a setting added later does not change the keys.
        chosen = settings.model_dump(mode="json", exclude_defaults=True)
        identity = [*self._shared, chosen, fold, self._folds[fold - 1]]
        jobs, joint = [], self._spec.joint
        for leads, seed in itertools.product(self._spec.leads_by_network, range(seeds)):
            written = self._spec.task.at_lead(*leads).model_dump(mode="json", exclude_defaults=True)
            key = digest(json.dumps([*identity, written, seed, *["joint"] * joint]).encode())
            jobs.append(
                FitJob(
                    key=key,
                    settings=settings,
                    lead=leads[-1],
                    joint_leads=leads if joint else (),
                    fold=fold,
                    seed=seed,
                )
            )
        return jobs


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]

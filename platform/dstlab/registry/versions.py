"""What dstlab knows of a registered version, and how that is kept in its tags."""

import datetime
import json

from mlflow.entities.model_registry import ModelVersion, RegisteredModel
from pydantic import BaseModel, ConfigDict

from dstlab.data.features.task import Contract
from dstlab.data.table.targets import target_named
from dstlab.errors import InputError
from dstlab.evaluation.scores import Scores
from dstlab.migrations.formats import current, upgraded
from dstlab.migrations.scores import without_severe_scores
from dstlab.registry.gate import Verdict
from dstlab.tracking.layout import RECORD

FINGERPRINT = "dstlab.fingerprint"
VERDICT, FORCED = "dstlab.verdict", "dstlab.forced"
HISTORY = "dstlab.earlier_champions"


class Origin(BaseModel):
    """Where a version came from.

    Attributes:
        test: Its fold models' pooled scores, each on its own fold's test hours.
        contract: What it reads. This is None only for a version of release 1.0 that cannot load.
        fold_models: For an ensemble, the version of each of its fold models, by name.
    """

    model_config = ConfigDict(frozen=True)

    format: int = current("version")  # of all its tags, the verdict among them
    sweep: str
    simulated: bool
    target: str
    leads: tuple[int, ...]
    test: Scores
    contract: Contract | None = None
    fold_models: dict[str, int] = {}


class Version(Origin):
    """A registered version.

    Attributes:
        verdict: The gate's latest, if this version has met it.
        forced: Whether it was made champion against that verdict.
        earlier_champions: Those before it, when it was last champion. `rollback` restores the last.
    """

    model: str
    version: int
    aliases: tuple[str, ...]
    created: datetime.datetime
    source: str
    verdict: Verdict | None
    forced: bool
    earlier_champions: tuple[int, ...]

    @property
    def label(self) -> str:
        return f"{self.model} version {self.version}"


def version_of(version: ModelVersion, model: RegisteredModel, location: str) -> Version:
    tags, label = version.tags, f"{version.name} version {version.version}"
    if RECORD not in tags:
        raise InputError(f"{label} was not registered by dstlab, or has lost its tag {RECORD}.")
    try:
        found = Version(
            **upgraded("version", json.loads(tags[RECORD]), label),
            model=version.name,
            version=int(version.version),
            aliases=tuple(
                sorted(a for a, v in model.aliases.items() if int(v) == int(version.version))
            ),
            created=datetime.datetime.fromtimestamp(
                version.creation_timestamp // 1000, datetime.UTC
            ),
            source=location,
            verdict=json.loads(tags.get(VERDICT, "null")),
            forced=json.loads(tags.get(FORCED, "false")),
            earlier_champions=json.loads(tags.get(HISTORY, "[]")),
        )
        return found if target_named(found.target).levels else without_severe_scores(found)
    except InputError:
        raise
    except (ValueError, TypeError, AttributeError):
        raise InputError(f"{label} has a damaged tag among those named dstlab.*.") from None

"""What dstlab knows of a registered version, and how that is kept in its tags."""

import datetime
import json
from collections.abc import Mapping
from typing import ClassVar

from mlflow.entities.model_registry import ModelVersion, RegisteredModel
from pydantic import BaseModel, ConfigDict

from dstlab.data.features.task import Contract
from dstlab.data.table.targets import target_named
from dstlab.display import Result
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
        format: The version of the format in which its tags are stored.
        sweep: The name of the sweep that it was promoted from.
        simulated: Whether it was trained on simulated data.
        target: The column that it predicts.
        leads: How many hours ahead it predicts.
        test: The `Scores` of its fold models, each on the test hours of its own fold. They are all
            None if the folds keep no test hours, as in a refit.
        contract: The `Contract` that all versions of this name share. It is None only for a version
            from release 1.0 that cannot be loaded.
        fold_models: For an ensemble, the version number of each of its fold models, by name.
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


class Version(Result, Origin):
    """One version of a registered model. `models` and `rollback` return this.

    Attributes:
        model: The registered name.
        version: The number of the version, from 1.
        aliases: Its aliases in MLflow, such as "champion" or "challenger".
        created: When it was registered.
        source: The MLflow URI of its files.
        verdict: The latest `Verdict` of the gate, if the version has been compared with a champion.
        forced: Whether it was made champion against that verdict.
        earlier_champions: The versions that were champion before it. `rollback` restores the last.

    Examples:
        >>> version = dstlab.models()[0]
        >>> version.sweep, len(version.fold_models)
        ('example', 3)
    """

    model: str
    version: int
    aliases: tuple[str, ...]
    created: datetime.datetime
    source: str
    verdict: Verdict | None
    forced: bool
    earlier_champions: tuple[int, ...]

    _brief: ClassVar[tuple[str, ...]] = (
        "model",
        "version",
        "aliases",
        "sweep",
        "simulated",
        "test.rmse",
    )

    @property
    def label(self) -> str:
        return f"{self.model} version {self.version}"


def version_of(
    version: ModelVersion, tags: Mapping[str, str], model: RegisteredModel, location: str
) -> Version:
    label = f"{version.name} version {version.version}"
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

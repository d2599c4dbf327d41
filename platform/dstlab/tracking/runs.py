"""A sweep's runs in MLflow: find those that are there, create the others, and write to them."""

import json
import time
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from mlflow import MlflowClient
from mlflow.entities import DatasetInput, Metric, Param, RunTag

from dstlab.errors import DstlabError
from dstlab.record.schema import OPEN_STATES, Manifest
from dstlab.tracking import layout
from dstlab.tracking.client import search_runs
from dstlab.tracking.provenance import origin_tags

RunKey = tuple[str, ...]  # () for the sweep, (a trial's number,), or (that number, a fit's key)
_KEY_TAGS, _LEVELS = (layout.TRIAL, layout.KEY), ("sweep", "trial", "fit")


@dataclass(slots=True)
class KnownRun:
    """What the driver remembers of a run. `state` is None if its tag and its status disagree."""

    id: str
    name: str
    artifact_uri: str
    parent: str | None
    state: str | None
    epochs: int = 0
    has_params: bool = False
    seeds: str | None = None
    order: str | None = None

    @property
    def has_ended(self) -> bool:
        return self.state in ("complete", "pruned", "failed")


class SweepRuns:
    def __init__(
        self, client: MlflowClient, experiment: str, manifest: Manifest, dataset: DatasetInput
    ) -> None:
        self._client, self._experiment, self._dataset = client, experiment, dataset
        self._id, self._tags = manifest.id, origin_tags() | {layout.SWEEP_ID: manifest.id}
        if manifest.simulated:
            self._tags[layout.SIMULATED] = "true"
        self.known: dict[RunKey, KnownRun] = {}

    def find(self) -> None:
        """Learn which runs there are, since users may delete, restore or edit any of them.

        A second run for the same thing is deleted, and so is that of a fit which was cut short.
        """
        found, dropped = dict[RunKey, KnownRun](), []
        for run in search_runs(self._client, self._experiment, sweep_id=self._id):
            tags, info = run.data.tags, run.info
            key, state = (
                tuple(tags[tag] for tag in _KEY_TAGS if tag in tags),
                tags.get(layout.STATE),
            )
            if tags.get(layout.LEVEL) != _LEVELS[len(key)]:
                continue
            state = state if layout.RUN_STATUS.get(state or "") == info.status else None
            known = KnownRun(
                info.run_id, info.run_name, info.artifact_uri, tags.get(layout.PARENT), state
            )
            # MLflow refuses to change a parameter, and a sweep's seeds may have been raised.
            known.has_params = not key and bool(run.data.params)
            known.seeds, known.order = tags.get(layout.SEEDS), tags.get(layout.ORDER)
            if key in found or (key[1:] and not known.has_ended):
                dropped.append(known)
            else:
                found[key] = known
        if () in self.known and () not in found:
            raise DstlabError("The sweep's run was deleted in MLflow.")
        self.known = found
        for each in dropped:
            self._delete(each)

    def keep_only(self, trials: Collection[int]) -> None:
        """Delete the runs of other trials. A lost workspace may have begun some after these."""
        numbers = set(map(str, trials))
        for key in [key for key in self.known if key and key[0] not in numbers]:
            self._delete(self.known.pop(key))

    def open(
        self, key: RunKey, name: str, tags: Mapping[str, object] = {}, started: float | None = None
    ) -> KnownRun:
        """Return a run, which is created if need be. Its parent must have been opened."""
        parent = {layout.PARENT: self.known[key[:-1]].id} if key else {}
        if run := self.known.get(key):
            if run.parent != parent.get(layout.PARENT):  # the parent was deleted, and is made anew
                self.log(run, tags=parent)
                run.parent = parent.get(layout.PARENT)
            return run
        first_tags = self._tags | parent | dict(zip(_KEY_TAGS, key, strict=False))
        first_tags |= {layout.LEVEL: _LEVELS[len(key)], layout.STATE: "running"}
        first_tags |= {tag: str(value) for tag, value in tags.items()}
        info = self._client.create_run(self._experiment, _in_ms(started), first_tags, name).info
        self._client.log_inputs(info.run_id, [self._dataset])
        run = KnownRun(info.run_id, name, info.artifact_uri, parent.get(layout.PARENT), "running")
        return self.known.setdefault(key, run)

    def log(
        self,
        run: KnownRun,
        *,
        params: Mapping[str, Any] = {},
        metrics: Iterable[Metric] = (),
        tags: Mapping[str, str] = {},
        state: str | None = None,
        ended: float | None = None,
    ) -> None:
        """The status comes last, so that a run which has ended is known to be whole."""
        tags = {**tags, layout.STATE: state} if state else tags
        self._client.log_batch(
            run.id,
            list(metrics),
            [Param(key, _text(value)) for key, value in params.items() if not run.has_params],
            [RunTag(key, value) for key, value in tags.items()],
        )
        run.has_params |= bool(params)
        run.seeds, run.order = tags.get(layout.SEEDS, run.seeds), tags.get(layout.ORDER, run.order)
        if state and state not in OPEN_STATES:
            self._client.set_terminated(run.id, layout.RUN_STATUS[state], _in_ms(ended))
        elif state and run.state not in OPEN_STATES:
            self._client.update_run(run.id, "RUNNING")
        run.state = state or run.state

    def _delete(self, run: KnownRun) -> None:
        self.log(run, state="interrupted")
        self._client.delete_run(run.id)


def points(values: Mapping[str, float | None], step: int = 0) -> list[Metric]:
    now = _in_ms(None)
    return [Metric(key, value, now, step) for key, value in values.items() if value is not None]


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(value)
    return value if isinstance(value, str) else json.dumps(value)


def _in_ms(seconds: float | None) -> int:
    return int(1000 * (time.time() if seconds is None else seconds))

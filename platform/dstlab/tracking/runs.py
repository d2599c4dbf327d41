"""A sweep's runs in MLflow: find those that are there, open the others, and write to them."""

import json
import time
import uuid
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mlflow.entities
from mlflow import MlflowClient
from mlflow.entities import DatasetInput, Metric, Param, RunTag

from dstlab.errors import DstlabError, InputError
from dstlab.record.schema import OPEN_STATES, Manifest, Trial
from dstlab.tracking import layout
from dstlab.tracking.client import artifacts_at, search_runs
from dstlab.tracking.provenance import origin_tags
from dstlab.tracking.tables import EndedRun, Tables

Place = tuple[str, ...]  # () for the sweep, (trial,), or (trial, a fit's key)
_PLACE_TAGS, _LEVELS = (layout.TRIAL, layout.KEY), ("sweep", "trial", "fit")


@dataclass(slots=True)
class Run:
    id: str
    name: str
    artifact_uri: str
    parent: str | None
    done: bool = False
    epochs: int = 0
    is_running: bool = False  # as far as this driver has made sure
    has_params: bool = False


@dataclass(frozen=True)
class Outcome:
    """All that an ended run holds. `metrics` gives those that a run does not have yet."""

    state: str
    started: float
    ended: float
    params: dict[str, Any]
    tags: dict[str, str]
    metrics: Callable[[Run], list[Metric]]
    folder: Path


@dataclass
class Runs:
    """Users may delete, restore or edit any of them, so `adopt` trusts nothing that it knew."""

    client: MlflowClient
    experiment: str
    manifest: Manifest
    dataset: DatasetInput
    tables: Tables | None
    sweep: Run | None = None
    trials: dict[str, Run] = field(default_factory=dict)
    fits: dict[str, dict[str, Run]] = field(default_factory=dict)  # by trial, and then by key
    origin: dict[str, str] = field(default_factory=origin_tags)

    def adopt(self) -> None:
        """Find what is recorded already, and drop twins and fits that were cut short."""
        found: dict[Place, Run] = {}
        dropped = []
        for run in search_runs(self.client, self.experiment, sweep_id=self.manifest.id):
            tags, info = run.data.tags, run.info
            place = tuple(tags[tag] for tag in _PLACE_TAGS if tag in tags)
            if tags.get(layout.LEVEL) != _LEVELS[len(place)]:
                continue
            done = _is_whole(run)
            if place in found or (place[1:] and not done):
                dropped.append(info.run_id)
            else:
                found[place] = Run(
                    info.run_id, info.run_name, info.artifact_uri, tags.get(layout.PARENT), done
                )
        if self.sweep and () not in found:
            raise DstlabError("The sweep's run was deleted in MLflow.")
        self.trials, self.fits = {}, {}
        for place, each in found.items():
            self._keep(place, each)
        for run_id in dropped:
            self.client.set_tag(run_id, layout.STATE, "interrupted")
            self.client.set_terminated(run_id, layout.RUN_STATUS["interrupted"])
            self.client.delete_run(run_id)

    def get(self, place: Place) -> Run | None:
        if place[1:]:
            return self.fits.get(place[0], {}).get(place[1])
        return self.trials.get(place[0]) if place else self.sweep

    def open(
        self,
        place: Place,
        name: str,
        parent: Run | None = None,
        marks: Mapping[str, int] = {},
        started: float | None = None,
    ) -> Run:
        if run := self.get(place):
            if parent and run.parent != parent.id:  # which was deleted, and is recorded anew
                self.client.set_tag(run.id, layout.PARENT, parent.id)
                run.parent = parent.id
            return run
        tags = self._first_tags(place, parent, marks)
        info = self.client.create_run(self.experiment, _milliseconds(started), tags, name).info
        self.client.log_inputs(info.run_id, [self.dataset])
        run = Run(info.run_id, name, info.artifact_uri, tags.get(layout.PARENT), is_running=True)
        return self._keep(place, run)

    def log(
        self,
        run: Run,
        *,
        params: Mapping[str, Any] = {},
        metrics: Iterable[Metric] = (),
        tags: Mapping[str, str] = {},
        state: str | None = None,
        ended: float | None = None,
    ) -> None:
        """The status comes last, so that a run which has ended is known to be whole."""
        tags = {**tags, layout.STATE: state} if state else tags
        self.client.log_batch(
            run.id,
            list(metrics),
            [Param(key, _text(value)) for key, value in params.items() if not run.has_params],
            [RunTag(key, value) for key, value in tags.items()],
        )
        run.has_params |= bool(params)
        if not state:
            return
        if state not in OPEN_STATES:
            self.client.set_terminated(run.id, layout.RUN_STATUS[state], _milliseconds(ended))
        elif not run.is_running:
            self.client.update_run(run.id, "RUNNING")
        run.done, run.is_running = state in ("complete", "pruned", "failed"), state in OPEN_STATES

    def add_ended(
        self,
        place: Place,
        name: str,
        parent: Run,
        marks: Mapping[str, int],
        outcome: Outcome,
    ) -> None:
        """Complete a run that may be open, or write a new one at once where that can be done."""
        if self.tables and self.tables.are_known and not self.get(place):
            run_id = uuid.uuid4().hex
            run = Run(run_id, name, parent.artifact_uri.replace(parent.id, run_id), parent.id, True)
            self.attach(run, outcome.folder)
            tags = self._first_tags(place, parent, marks) | {layout.STATE: outcome.state}
            ended = EndedRun(
                run.id,
                parent.id,
                name,
                run.artifact_uri,
                layout.RUN_STATUS[outcome.state],
                _milliseconds(outcome.started),
                _milliseconds(outcome.ended),
                tags | outcome.tags,
                {key: _text(value) for key, value in outcome.params.items()},
                outcome.metrics(run),
            )
            if self.tables.add(ended):
                self._keep(place, run)
                return
            artifacts_at(self.client, run.artifact_uri).delete_artifacts()
        run = self.open(place, name, parent, marks, outcome.started)
        if not run.done:
            self.attach(run, outcome.folder)
            self.log(
                run,
                params=outcome.params,
                metrics=outcome.metrics(run),
                tags=outcome.tags,
                state=outcome.state,
                ended=outcome.ended,
            )

    def attach(self, run: Run, folder: Path) -> None:
        artifacts_at(self.client, run.artifact_uri).log_artifacts(str(folder))

    def forget_fits(self, trial: int) -> None:
        """Those of a trial that has ended. Only ones that were cut short are needed again."""
        if all(run.done for run in self.fits.get(str(trial), {}).values()):
            self.fits.pop(str(trial), None)

    def _first_tags(
        self, place: Place, parent: Run | None, marks: Mapping[str, int]
    ) -> dict[str, str]:
        tags = self.origin | {
            layout.LEVEL: _LEVELS[len(place)],
            layout.SWEEP_ID: self.manifest.id,
            layout.STATE: "running",
            **dict(zip(_PLACE_TAGS, place, strict=False)),
            **{tag: str(value) for tag, value in marks.items()},
        }
        if parent:
            tags[layout.PARENT] = parent.id
        if self.manifest.simulated:
            tags[layout.SIMULATED] = "true"
        return tags

    def _keep(self, place: Place, run: Run) -> Run:
        if place[1:]:
            self.fits.setdefault(place[0], {})[place[1]] = run
        elif place:
            self.trials[place[0]] = run
        else:
            self.sweep = run
        return run


def points(values: Mapping[str, float | None], step: int = 0) -> list[Metric]:
    now = _milliseconds(None)
    return [Metric(key, value, now, step) for key, value in values.items() if value is not None]


def _is_whole(run: mlflow.entities.Run) -> bool:
    tags = run.data.tags
    if run.info.status == "RUNNING" or tags.get(layout.STATE) not in (
        "complete",
        "pruned",
        "failed",
    ):
        return False
    if tags[layout.LEVEL] != "trial":
        return layout.FOLD in tags
    try:
        return bool(Trial.parse(layout.record_in(tags), "A trial"))
    except InputError:
        return False


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(value)
    return value if isinstance(value, str) else json.dumps(value)


def _milliseconds(seconds: float | None) -> int:
    return int(1000 * (time.time() if seconds is None else seconds))

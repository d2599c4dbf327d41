"""What MLflow's UI shows of a version: its task, its scores and the gate's verdict, in words."""

import re

from dstlab.data.table.targets import target_named
from dstlab.evaluation.text import cell, extent, numbers, summary
from dstlab.model.ensemble import Ensemble
from dstlab.registry.gate import Verdict
from dstlab.registry.packaging import usual_columns
from dstlab.registry.versions import Origin, Version
from dstlab.tracking.descriptions import plain

_GATE = "**Gate.**"
_LONGEST = 1000  # of each part, since a description may have 5,000


def description(model: Ensemble, origin: Origin, sweep_link: str) -> str:
    trials = ", ".join(f"fold {m.fold} from trial {numbers(m.trials)}" for m in model.members)
    inputs = plain(", ".join(model.inputs))[:_LONGEST]
    columns = plain(", ".join(["time", *usual_columns(model)]))[:_LONGEST]
    score = summary(origin.test, model.task.target)
    ahead = f", {model.leads[-1]} h ahead" if model.leads[-1] else ""
    label = " (simulated data)" if origin.simulated else ""
    parts = [
        f"**Task.** It {plain(str(model.contract))}. It reads {inputs}.",
        f"**Input.** A table with the columns {columns}, under any labels that dstlab reads.",
        f"**Test score**{label}{ahead}. {plain(score)}.",
        f"**Origin.** The sweep [{plain(origin.sweep)}]({sweep_link}): {trials[:_LONGEST]}.",
    ]
    return "\n\n".join(parts)


def task_tags(model: Ensemble) -> dict[str, str]:
    """The model's task as tags, by which users can search and sort."""
    contract = model.contract
    return {
        "target": contract.target,
        "lead": ", ".join(map(str, contract.leads)),
        "step": contract.step,
    }


def with_verdict(text: str, champion: Version, verdict: Verdict, *, forced: bool) -> str:
    """A description with this verdict in place of any earlier one. A user's own words stay."""
    outcome = "Passed" if verdict.passed else "Refused"
    if forced:
        outcome += ", and made champion by force"
    words = f"{_GATE} {outcome}, against version {champion.version}. "
    words += plain(verdict.reason)[:_LONGEST]
    if verdict.challenger and verdict.champion:
        ours, theirs = verdict.challenger.overall, verdict.champion.overall
        rmse = target_named(champion.target).amount(cell(ours.rmse))
        words += f" On {extent(ours)} that neither has seen, "
        words += f"its RMSE is {rmse} against {cell(theirs.rmse)}."
    kept = re.sub(rf"\n*{re.escape(_GATE)}.*", "", text)
    return f"{kept[: 4998 - len(words)]}\n\n{words}".lstrip()

"""Promotions and registered versions."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dstlab.cli.views.elements import Command, View, severe_header, simulated_label, table
from dstlab.data.table.targets import target_named

if TYPE_CHECKING:
    from dstlab.exporting.folder import Export
    from dstlab.registry.promotion import Promotion
    from dstlab.registry.versions import Version

_PASSED = {True: "passed", False: "refused"}


def promotion(result: Promotion) -> View:
    version, verdict, rival = result.version, result.verdict, result.rival
    name = version.label + simulated_label(version.simulated)
    parts = f"the mean of {len(version.fold_models)} fold models"
    if len(version.fold_models) == 1:
        parts = f"the single fold model {min(version.fold_models)}"
    yield f"{name} is {parts}.{'' if result.new else ' It was registered before.'}"
    if result.idealised_storms:
        from dstlab.evaluation.idealised_storms import ladder_table  # --help needs no pandas

        ladder = ladder_table(result.idealised_storms, target_named(version.target))
        yield from (f"\n{ladder.title}:", table(ladder.headers, ladder.rows), "")
    if verdict and rival and verdict.challenger and verdict.champion:
        sides = {
            f"challenger, v{version.version}": verdict.challenger,
            f"champion, v{rival.version}": verdict.champion,
        }
        headers, target, rows = ["", "hours", "RMSE", "bias"], target_named(version.target), []
        for level in (target.levels.storm, target.levels.severe) if target.levels else ():
            headers += [f"hours {target.mark(level)}", "RMSE"]
        for role, side in sides.items():
            every, storms = side.overall, side.storms
            rows.append([role, every.hours, every.rmse, every.bias])
            rows[-1] += [storms.hours, storms.rmse, every.severe_hours, every.severe_rmse]
        yield f"\n{target.column('Errors on the hours that neither version has seen')}:"
        yield table(headers, [row[: len(headers)] for row in rows])
        yield ""
    if verdict:
        yield verdict.reason
    if result.promoted:
        yield f"{name} is now the champion{', by force' if version.forced else ''}."
    elif rival:
        yield f"{rival.label} stays the champion. To replace it all the same, add --force."


def next_steps(result: Promotion, command: Command) -> View:
    version = result.version
    yield "\nTo predict with this version, run this command. Add --data for files of your own."
    yield command("predict", version.model + ("" if result.promoted else f"/{version.version}"))


def rollback(result: Version) -> View:
    yield f"{result.label}{simulated_label(result.simulated)} is the champion again."


def models(results: list[Version]) -> View:
    if not results:
        yield "There are no models here. Register one with `dstlab promote SWEEP`."
        return
    rows = [
        [
            each.model,
            each.version,
            ", ".join(each.aliases),
            each.test.rmse,
            each.test.severe_rmse,
            each.verdict and each.verdict.challenger and each.verdict.challenger.overall.rmse,
            "forced" if each.forced else each.verdict and _PASSED[each.verdict.passed],
            each.sweep + simulated_label(each.simulated),
            f"{each.created:%Y-%m-%d}",
        ]
        for each in results
    ]
    scores = ["test RMSE", f"test {severe_header(each.target for each in results)}", "gate RMSE"]
    yield table(["model", "version", "aliases", *scores, "gate", "sweep", "made"], rows)


def export(result: Export) -> View:
    yield f"{result.folder} now has model.onnx, card.md and example.npz."
    yield f"In the example, it differs from dstlab by at most {result.largest_difference:.2g}."
    yield "Read card.md for its inputs, and for what stays outside the graph."

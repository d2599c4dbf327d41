"""Score the model `operational`. docs/explanation/operational.md explains each part.

The paths hold OMNI for 1995 to 2020, and by default they are what `dstlab data fetch` has cached.
"""

import argparse
import dataclasses
import logging
from pathlib import Path

import pandas as pd
from deeper import MILD_FOLD, mild_model

import dstlab
from dstlab.data.features.folds import wintoft2021
from dstlab.data.sources.loading import read_parts
from dstlab.data.sources.reading.merging import merge
from dstlab.data.table.periods import HOUR, Period, within
from dstlab.data.table.steps import HOURLY
from dstlab.data.table.targets import DST
from dstlab.evaluation.assessment import Predicted
from dstlab.evaluation.probabilistic import coverage_by_forecast
from dstlab.evaluation.scores import Basis, rms
from dstlab.live.outlook import outlook
from dstlab.live.situation import Situation
from dstlab.model.distribution import Distribution
from dstlab.model.predictions import forecast_leads

LATER = Period.parse("2016-2020")


def hours_of(model, table, periods, lag):
    """By lead: the forecasts for these periods, beside the observations and persistence."""
    each = [
        Predicted.of(model, forecast_leads(model, table, p, lag=lag), table, lag) for p in periods
    ]
    return pooled([predicted.by_lead for predicted in each])


def pooled(parts):
    return {lead: pd.concat(part[lead] for part in parts) for lead in parts[0]}


def summary(by_lead, **labels):
    rows = []
    for lead, hours in by_lead.items():
        if lead == 0 == labels.get("lag"):  # that hour has been observed
            continue
        observed = hours["observed"]
        row = labels | {"lead": lead, "rmse": rms(hours["predicted"] - observed)}
        if "persistence" in hours:
            row["persistence"] = rms((hours["persistence"] - observed).dropna())
        groups = coverage_by_forecast(observed.to_numpy(), Distribution.of(hours), Basis(DST))
        for name in ("all", "storm", "intense"):
            count, *shares = dataclasses.astuple(groups[name])
            row[f"{name} hours"] = count
            row |= {f"{name} {p}": 100 * (s or 0) for p, s in zip((68, 95), shares, strict=True)}
        rows.append(row)
    return rows


def folds(model, table, options):
    """Each fold model on its own test years, also with Dst's baseline moved."""
    cases = [(0, 0), (1, 0), (24, 0), (None, 0), (1, 10), (1, -10), (24, 10), (24, -10)]
    for lag, shift in cases[:1] if options.tiny else cases:
        moved = table.assign(dst=table["dst"] + shift)
        tests = [fold.test[: 1 if options.tiny else None] for fold in wintoft2021()]
        parts = [hours_of(model.part([k], ""), moved, t, lag) for k, t in enumerate(tests, 1)]
        yield from summary(pooled(parts), lag=lag, shift=shift)


def deeper(model, table, options):
    """The same preset, trained on mild years, around storms deeper than any of theirs."""
    mild = mild_model("operational", table, options.workspace)
    deepest = table["dst"][within(table.index, mild.seen)].min()
    near = (table["dst"] < deepest).rolling(49, center=True, min_periods=1).max() > 0
    for lag in (0, 1, 24):
        by_lead = hours_of(mild, table, list(map(Period.parse, MILD_FOLD["test"])), lag)
        yield from summary(by_lead, lag=lag, hours="all")
        stormy = {lead: hours[near[hours.index]] for lead, hours in by_lead.items()}
        yield from summary(stormy, lag=lag, hours=f"within a day of below {deepest:g}")


def later(model, table, options):
    """2016 to 2020: the ensemble, its fold models pooled, and its companion."""
    for lag in (0, 1, 24, None):
        yield from summary(hours_of(model, table, [LATER], lag), lag=lag, model="ensemble")
        parts = [hours_of(model.part([k], ""), table, [LATER], lag) for k in model.folds]
        yield from summary(pooled(parts), lag=lag, model="fold models")
    yield from summary(hours_of(model.companion.model, table, [LATER], 1), lag=1, model="companion")


def history(model, table, options):
    """Hours of 2016 to 2020, each forecast by one fold model from only so much data before it."""
    model = model.part([1], "")
    times = table.loc["2016":"2020"].index[:: 9000 if options.tiny else 211]
    for lag in (1, None):
        for hours in (6, 24, 168, 1000):
            cuts = (table.loc[time - (hours - 1) * HOUR : time] for time in times)
            usable = (cut for cut in cuts if cut[["bz_gsm", "dst"]].notna().all(axis=None))
            parts = [
                hours_of(model.at_lead(0), cut, [Period(*cut.index[[-1, -1]])], lag)
                for cut in usable
            ]
            yield from summary(pooled(parts), lag=lag, history=hours)


def feeds(model, table, options):
    """Replays of saved feeds, at ten past every third hour from their second day on."""
    parts, hints = read_parts(options.feeds)
    observed, rows = merge(parts, hints).dropna(subset=["bz_gsm", "dst"])["dst"], []
    models = [model, dstlab.load_model("pretrained")]
    for time in observed.index[24::3] + pd.Timedelta(minutes=10):
        situation = Situation.at(time, parts, hints, HOURLY, replayed=True)
        for result, _ in (outlook(each, situation) for each in models):
            known = {"model": result.model, "persistence": result.last_observed.value}
            rows.append(result.forecasts.assign(**known))
    issued = pd.concat(rows).join(observed, "time", how="inner")
    for (name, lead), each in issued.groupby(["model", "lead"]):
        errors = {k: rms(each[k] - each["dst"]) for k in ("dst_pred", "persistence")}
        held = {
            p: 100 * each["dst"].between(each[f"dst_low_{p}"], each[f"dst_high_{p}"]).mean()
            for p in (68, 95)
        }
        yield {"model": name, "lead": lead, "hours": len(each), **errors, **held}


def peer(model, table, options):
    """neuralforecast's AutoLSTM, scored as any file of predictions is."""
    from forecasts_peer import auto_lstm

    results = auto_lstm(table, model.inputs, options.core_minutes, leads := (1, 3, 6, 12))
    for horizon, (predictions, minutes) in results.items():
        for lead in leads if horizon == max(leads) else [horizon]:
            both = [model, predictions]
            result = dstlab.compare(both, table, start=2016, end=2020, lead=lead, target_lag=0)
            (ours, theirs), (low, high) = result.models, result.differences[0].interval
            scores = {"operational": ours.rmse, "AutoLSTM": theirs.rmse, "from": low, "to": high}
            yield {"horizon": horizon, "core-minutes": minutes, "lead": lead, **scores}


PARTS = {part.__name__: part for part in (folds, deeper, later, history, feeds, peer)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument("--data", action="append", metavar="PATH")
    parser.add_argument("--feeds", metavar="PATH", help="saved replies of SWPC's feeds")
    parser.add_argument("--core-minutes", type=float, default=10, help="for the peer's search")
    parser.add_argument("--workspace", type=Path, default="build/benchmarks/forecasts")
    parser.add_argument("--tiny", action="store_true")
    options = parser.parse_args()
    if "feeds" in options.parts and not options.feeds:
        parser.error("the part feeds needs --feeds")
    logging.getLogger("dstlab").setLevel(logging.ERROR)
    table = dstlab.read_data(options.data).set_index("time")
    for name in options.parts:
        rows = pd.DataFrame(PARTS[name](dstlab.load_model("operational"), table, options))
        print(f"{name}\n{rows.round(2).to_string(index=False)}\n", flush=True)


if __name__ == "__main__":
    main()

"""A stage needs only its own class and a place in `STAGES`."""

import dataclasses
import json
import shutil

import numpy as np
import pytest

import dstlab
from dstlab import InputError
from dstlab.model.model_files import save_ensemble
from dstlab.model.stages import STAGES
from dstlab.model.stages.stage import Stage


class Offset(Stage):
    """Adds 7 nT more than the mean validation error."""

    kind = "offset"

    nanotesla: float

    @classmethod
    def fit(cls, data):
        forecasts = {fold: data.validation(fold) for fold in data.ensemble.folds}
        return {
            fold: cls(nanotesla=7 + np.nanmean(each.answers(0) - each.distributions[0].mean))
            for fold, each in forecasts.items()
        }

    def apply(self, forecast):
        shifted = {
            lead: dataclasses.replace(each, mean=each.mean + self.nanotesla)
            for lead, each in forecast.distributions.items()
        }
        return dataclasses.replace(forecast, distributions=shifted)


def test_a_new_stage_is_fitted_stored_and_applied(copied, wind):
    shutil.rmtree(next(copied.glob("artifacts/tiny/*/artifacts/ensembles")))
    STAGES.append(Offset)
    try:
        dstlab.promote("tiny", model="offset", workspace=copied)
        model = dstlab.load_model("offset-fold-1", workspace=copied)
    finally:
        STAGES.remove(Offset)
    errors = dstlab.predict(model, wind)["dst_pred"] - wind["dst"]
    by_year = errors.groupby(wind["time"].dt.year).mean()
    assert np.isclose(by_year[[period.first.year for period in model.seen]], 7, atol=0.05).any()
    with pytest.raises(InputError, match='has the stage "offset", which this dstlab does not'):
        dstlab.load_model("offset", workspace=copied)


@pytest.mark.parametrize(
    "damage",
    [
        lambda fields: fields.pop("stages"),
        lambda fields: fields["stages"]["main"].pop("1"),
        lambda fields: fields["stages"]["main"]["1"].clear(),
        lambda fields: fields["stages"]["main"]["1"][-1].pop("by_lead"),
        lambda fields: fields["stages"]["main"].update({"1": 5}),
    ],
)
def test_damaged_stages_are_a_clear_error(tmp_path, wind, damage):
    save_ensemble(dstlab.load_model("pretrained").part([1], "part"), tmp_path / "model")
    fields = json.loads((tmp_path / "model" / "model.json").read_text())
    damage(fields)
    (tmp_path / "model" / "model.json").write_text(json.dumps(fields))
    with pytest.raises(InputError, match="is damaged"):
        dstlab.predict(tmp_path / "model", wind[:100])

import numpy as np
import pandas as pd
import pytest

import dstlab
from dstlab.evaluation.report.search_figures import importance

HOSTILE = "=<img src=x onerror=alert(1)>$\\frac$"


def test_the_report_opens_offline_with_the_answer_and_is_logged(
    copied, tmp_path, page, runs_of, mlflow_of
):
    result, sweep = (
        dstlab.report("tiny", out=tmp_path / "r.html", workspace=copied),
        dstlab.status("tiny", workspace=copied),
    )
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(result.page.as_uri())

    assert [url for url in requests if not url.startswith("data:")] == [result.page.as_uri()]
    assert page.locator("h2").first.inner_text() == "The answer"
    text = page.inner_text("body")
    assert f"RMSE {sweep.test.rmse:.2f} (" in text
    assert "simulated data" in text
    models = page.locator("table").first.locator("td:first-child").all_inner_texts()
    assert models == ["this sweep", "burton", "ak1", "ak2", "lund", "edda"]
    widths = page.eval_on_selector_all("img", "images => images.map(image => image.naturalWidth)")
    assert len(widths) == len(list(result.folder.glob("*.png"))) >= 8
    assert min(widths) > 500
    logged = mlflow_of(copied).list_artifacts(
        runs_of(copied, "tiny", "sweep")[0].info.run_id, "report"
    )
    assert {"report/report.html", "report/simulated-storms.pdf"} <= {file.path for file in logged}


def test_a_users_names_stay_text_and_another_target_gets_no_storms(
    shared_ray, tiny_spec, wind, tmp_path
):
    table = wind.assign(**{HOSTILE: wind["b"], "<b>y": wind["dst"]})
    overrides = {
        "data.target": "<b>y",
        "space.inputs": [[HOSTILE], ["v"]],
        "space.cell": "gru",
        "seeds": 1,
    }
    dstlab.sweep(tiny_spec, table, overrides=overrides, workspace=tmp_path)
    result = dstlab.report("sweep", out=tmp_path / "r.html", workspace=tmp_path)

    html = result.page.read_text()
    assert "&lt;img src=x" in html
    assert "<img src=x" not in html
    assert "<b>" not in html
    assert "nT" not in html.replace("base64", "\0").split("\0")[0]
    assert "largest storms" not in html
    assert (
        f"'{HOSTILE}" in pd.read_csv(result.folder / "simulated-leaderboard.csv")["inputs"].tolist()
    )


def test_one_linear_unit_recovers_the_equation_that_made_its_target(shared_ray, wind, tmp_path):
    ak1 = dstlab.predict("ak1", wind)["dst_pred"]
    overrides = {
        "folds": [{"train": "2001-2002", "validation": 2003, "test": 2004}],
        "space.max_epochs": 150,
    }
    dstlab.sweep(
        "wintoft2021-linear",
        wind.assign(dst=ak1),
        name="linear",
        overrides=overrides,
        workspace=tmp_path,
    )
    result = dstlab.report("linear", out=tmp_path / "r.html", workspace=tmp_path)
    equation = pd.read_csv(result.folder / "simulated-equation.csv").iloc[0]
    assert (equation["a"], equation["τ, h"]) == pytest.approx((-2.47, 17), rel=0.02)


def test_importance_is_high_for_the_setting_that_decides_and_low_for_another():
    decisive, idle = map(pd.Series, np.random.default_rng(0).uniform(size=(2, 60)))
    assert importance(idle, decisive**2) < 0.1 < 0.8 < importance(decisive, decisive**2)

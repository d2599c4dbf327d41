import io
import json
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pandas as pd
import pytest

import dstlab
from dstlab.cli.commands import app
from dstlab.cli.views import sweeps as views
from dstlab.data.sources.reading import part


def test_help_imports_nothing_heavy(cli):
    imports = cli("--help", env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    loaded = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "pandas", "pydantic", "torch", "ray", "mlflow"}


def test_every_public_name_loads_without_torch():
    script = "from dstlab import *; import sys; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_status_ranks_trials_as_text_and_as_json(cli, swept):
    assert "tiny (simulated data)" in cli("status", "--workspace", swept).stdout
    result = json.loads(cli("status", "tiny", "--json", "--workspace", swept).stdout)
    assert result["state"] == "complete"
    assert {"rmse", "bias", "corr", "hours"} <= result["test"].keys()
    assert {"params", "state", "val_rmse", "test"} <= result["trials"][0].keys()
    assert result["trials"][0]["val_rmse"] < result["trials"][1]["val_rmse"]


def test_status_prints_only_the_leaders_of_a_long_sweep(swept):
    few = dstlab.status("tiny", workspace=swept)
    shown = list(views.sweep(few.model_copy(update={"trials": few.trials * 150})))
    assert len(shown[1].trials) == 200
    assert shown[2].startswith("100 more trials are in --json")


def test_predict_writes_csv_to_stdout_and_notes_to_stderr(cli, swept, wind, wind_file, tmp_path):
    period = ("--from", "2004-05-01", "--to", "2004-05-01T05:00", "--plot", tmp_path / "day.png")
    result = cli("predict", "dst-simulated", "--data", wind_file, *period, "--workspace", swept)
    rows = pd.read_csv(io.StringIO(result.stdout))
    assert rows["time"].tolist() == [f"2004-05-01T0{hour}:00:00Z" for hour in range(6)]
    expected = dstlab.predict("dst-simulated", wind, start="2004-05-01", workspace=swept)
    assert rows["dst_pred"].tolist() == pytest.approx(expected["dst_pred"][:6].tolist(), abs=1e-4)
    assert "simulated" in result.stderr
    assert (tmp_path / "day.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sweep", "quik"], 'Did you mean "quick"'),
        (["sweep", "quick"], "--data"),
        (["sweep", "quick", "--set", "trials"], "KEY=VALUE"),
        (["sweep", "quick", "--name", "../up"], "cannot name a sweep"),
        (["predict", "ak2", "--data", "nowhere"], "nowhere: no such file"),
        (["predict", "dst", "--from", "yesterday"], '"yesterday" is not a year'),
    ],
)
def test_bad_input_exits_with_2_and_leaves_nothing_behind(cli, tmp_path, arguments, message):
    result = cli(*arguments, expect=2, cwd=tmp_path)
    assert message in result.stderr
    assert not result.stdout
    assert not list(tmp_path.iterdir())


def test_predict_never_overwrites_its_data(cli, wind_file):
    assert "overwrite" in cli("predict", "--data", wind_file, "--out", wind_file, expect=2).stderr


def test_evaluate_gives_one_models_scores_or_a_comparison(cli, wind_file, tmp_path):
    alone = json.loads(cli("evaluate", "ak2", "--data", wind_file, "--json", cwd=tmp_path).stdout)
    assert {"rmse", "bias", "corr", "hours", "coverage_95", "bins", "storms"} <= alone.keys()
    assert alone["rmse"] == pytest.approx(3, abs=0.4)  # the simulator's noise
    both = cli("evaluate", "ak2", "lund", "--data", wind_file, cwd=tmp_path).stdout
    assert "ak2 is better" in both
    assert "RMSE below -200 nT" in both
    assert not list(tmp_path.iterdir())


def test_version_and_completion(cli):
    assert cli("--version").stdout == f"dstlab {metadata.version('dstlab')}\n"
    typed = {"_DSTLAB_COMPLETE": "complete_bash", "COMP_WORDS": "dstlab pro", "COMP_CWORD": "1"}
    script = Path(sys.executable).with_name("dstlab")
    assert subprocess.check_output([script], env=typed, text=True).split() == ["promote"]


def test_importing_and_reading_a_store_change_no_global_state(swept):
    script = """if True:
        import logging, os, signal, sys, warnings
        def state():
            handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
            lists = [sys.path, warnings.filters, logging.root.handlers, handlers]
            return dict(os.environ), *map(list, lists)
        before = state()
        import dstlab
        assert state() == before and not {"numpy", "pandas"} & set(sys.modules)
        dstlab.models(workspace=sys.argv[1])
        assert {name for name in os.environ if name.startswith("MLFLOW")} <= set(before[0])
    """
    subprocess.run([sys.executable, "-c", script, swept], check=True)


def test_files_that_need_hints_are_read_once(tmp_path, monkeypatch, capsys):
    rows = "".join(f"0{day}/03/2015 00:00,-{day}\n0{day}/03/2015 01:00,0\n" for day in (1, 2))
    (tmp_path / "own.csv").write_text(rows)
    read, calls = part.read_times, []
    monkeypatch.setattr(part, "read_times", lambda *a: calls.append(a) or read(*a))
    hints = ["--header", "time,index", "--column", "dst=index", "--date-order", "dmy"]
    app(
        ["predict", "persistence", "--data", str(tmp_path / "own.csv"), *hints],
        standalone_mode=False,
    )
    assert "2015-03-02T01:00:00Z,-2," in capsys.readouterr().out
    assert len(calls) == 1

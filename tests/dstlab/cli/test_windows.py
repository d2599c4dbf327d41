"""Commands that need no Ray, without what Windows lacks. This is not Windows itself."""

import os
import subprocess
import sys

import pytest

import dstlab

SCRIPT = """
import os, shlex, signal, sys
import filelock, psutil, subprocess, uvicorn  # which choose by the platform, and not by these names

for name in ("SIGHUP", "SIGUSR1", "SIGKILL", "SIGALRM"):
    delattr(signal, name)
for name in ("killpg", "getpgid", "setsid", "sched_getaffinity", "fchmod", "mkfifo"):
    delattr(os, name)
sys.modules.update(dict.fromkeys(["ray", "dstlab.storage.locks"]))

from dstlab.cli import main

for line in sys.argv[1:]:
    sys.argv[1:] = shlex.split(line)
    try:
        main()
    except SystemExit as ended:
        assert not ended.code, line
"""


def run(folder, *lines):
    options = ["-X", "warn_default_encoding", "-W", "always::EncodingWarning"]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252", "DSTLAB_WORKSPACE": str(folder)}
    command = [sys.executable, *options, "-c", SCRIPT, *lines]
    result = subprocess.run(command, cwd=folder, env=environment, capture_output=True)
    said = result.stderr.decode("cp1252")
    assert result.returncode == 0, said
    ours = os.path.dirname(dstlab.__file__)  # noqa: PTH120
    assert not {line for line in said.splitlines() if "EncodingWarning" in line and ours in line}
    return result.stdout.decode("cp1252")


def test_version_and_help(tmp_path):
    assert run(tmp_path, "--version", "--help", "presets auto", "slurm").startswith("dstlab 1.")


@pytest.mark.slow
def test_the_others(copied, wind_file):
    data = f"--data '{wind_file}' --from 2004-06 --to 2004-06"
    run(
        copied,
        *("status tiny", "models", "promote tiny", "report tiny", f"data inspect '{wind_file}'"),
        *(
            f"predict dst-simulated {data} --plot p.png",
            f"evaluate dst-simulated operational {data}",
        ),
        f"forecast --data '{wind_file}' --at 2004-06-01 --out page",
        "delete tiny --yes",
    )


def test_a_sweep_names_the_platform(tiny_spec, monkeypatch):
    sweep = dstlab.sweep
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(dstlab.DstlabError, match="run them in WSL"):
        sweep(tiny_spec)

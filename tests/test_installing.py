"""The set-up scripts, with local indexes of stand-ins for torch."""

import os
import platform
import re
import runpy
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
TORCH = re.search(r"torch==(.*)", (ROOT / "constraints.txt").read_text())[1]
LINUX = {
    "system": "Linux",
    "machine": "x86_64",
    "python_version": "3.11.0",
    "libc_ver": ("glibc", "2.28"),
}
MAC = {"system": "Darwin", "machine": "arm64", "mac_ver": ("14.0", "", "")}


@pytest.mark.parametrize(
    ("facts", "said"),
    [
        ({}, "^0$"),
        (MAC | {"python_version": "3.14.2"}, "^0$"),
        (MAC | {"machine": "x86_64"}, "Intel Macs"),
        (MAC | {"mac_ver": ("13.6.1", "", "")}, "macOS 14 or later, and this is 13.6.1"),
        ({"python_version": "3.15.0"}, "3.15.0 is too new for Ray"),
        ({"python_version": "3.9.2"}, "3.9.2 is too old"),
        ({"libc_ver": ("glibc", "2.17")}, "glibc 2.28 or later, and this Linux has 2.17"),
        ({"libc_ver": ("", "")}, "has no glibc"),
        ({"machine": "ppc64le"}, "no wheels for ppc64le"),
        ({"system": "Windows"}, "use WSL"),
    ],
)
def test_a_platform_without_wheels_is_named(monkeypatch, facts, said):
    for name, value in (LINUX | facts).items():
        monkeypatch.setattr(platform, name, lambda value=value: value)
    with pytest.raises(SystemExit, match=said):
        runpy.run_path(ROOT / "scripts" / "check_platform.py", run_name="__main__")


def index(folder, version):
    (folder / "torch").mkdir(parents=True)
    name = f"torch-{version}-py3-none-any.whl"
    with zipfile.ZipFile(folder / "torch" / name, "w") as wheel:
        info = f"torch-{version}.dist-info"
        fields = f"Metadata-Version: 2.1\nName: torch\nVersion: {version}\nRequires-Dist: sympy\n"
        wheel.writestr(f"{info}/METADATA", fields)
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        wheel.writestr(f"{info}/RECORD", "")
    (folder / "torch" / "index.html").write_text(f'<!DOCTYPE html><a href="{name}">{name}</a>')
    return folder.as_uri()


@pytest.fixture
def setup(tmp_path):
    """In a copy. It ends in failure at dstlab itself, which the indexes lack all else for."""
    copy = tmp_path / "copy"
    shutil.copytree(ROOT / "scripts", copy / "scripts")
    for name in ("pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, copy)
    plain = {"PATH": os.environ["PATH"], "PIP_CONFIG_FILE": os.devnull, "PYTHON": sys.executable}
    plain |= {"PIP_DISABLE_PIP_VERSION_CHECK": "1", "PIP_NO_CACHE_DIR": "1"}
    plain |= dict.fromkeys(["PIP_INDEX_URL", "TORCH_INDEX_URL"], (tmp_path / "none").as_uri())

    def run(**variables):
        script, pipes = copy / "scripts" / "setup", {"capture_output": True, "text": True}
        said = subprocess.run([script], env=plain | variables, **pipes).stderr
        return said, [path.stem for path in copy.glob(".venv/lib/*/site-packages/torch-*")]

    run.venv = copy / ".venv"
    return run


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has a build with CUDA")
def test_torchs_cpu_build_comes_from_the_configured_index_or_else_from_its_own(setup, tmp_path):
    usual, light = index(tmp_path / "usual", TORCH), index(tmp_path / "light", f"{TORCH}+cpu")
    (setup.venv / "bin").mkdir(parents=True)
    for name in ("python", "pip"):  # as another Python left it
        (setup.venv / "bin" / name).write_text("#!/bin/sh\necho other\n")
        (setup.venv / "bin" / name).chmod(0o755)

    said, installed = setup(PIP_INDEX_URL=usual)
    assert "Making .venv with Python" in said
    assert ("Set TORCH_INDEX_URL" in said, installed) == (True, [])

    said, installed = setup(PIP_INDEX_URL=usual, TORCH_INDEX_URL=light)
    assert ("Making .venv" in said, installed) == (False, [f"torch-{TORCH}+cpu"])

    shutil.rmtree(next(setup.venv.glob("lib/*/site-packages/torch-*")))
    said, installed = setup(PIP_INDEX_URL=light, TORCH_INDEX_URL="file:///unasked")
    assert ("unasked" in said, installed) == (False, [f"torch-{TORCH}+cpu"])


def test_a_python_that_cannot_run_is_named_before_anything_is_made(setup):
    said, _ = setup(PYTHON="no such python")
    assert "There is no no such python to run" in said
    assert not setup.venv.exists()

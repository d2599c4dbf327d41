"""Everything public has an example in its docstring, and the example gives what it shows."""

import contextlib
import doctest
import logging
import shutil

import pytest
import reference
from nasa import year_of

import dstlab
import dstnets

PUBLIC = reference.public_names()


def examples_of(name):
    names = {"dstlab": dstlab, "dstnets": dstnets}
    return doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, 0)


def run(name):
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    assert runner.run(examples_of(name)).failed == 0


def test_everything_public_has_an_example():
    assert {"sweep", "InputError", "Sweep", "Trial", "Storm", "GRUModule"} < PUBLIC.keys()
    assert [name for name in PUBLIC if not examples_of(name).examples] == []


@pytest.fixture(scope="module")
def prepared(shared_ray, tmp_path_factory):
    """A folder in which the two examples have run that the others build on."""
    with contextlib.chdir(folder := tmp_path_factory.mktemp("examples")):
        run("sweep")
        run("promote")
    return folder


class PressCtrlC(logging.Handler):
    def emit(self, record):
        if "Ctrl-C" in record.getMessage():
            raise KeyboardInterrupt


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(PUBLIC.keys() - {"ui", "demo", "Demo"}))
def test_the_example_gives_what_it_shows(name, prepared, agency, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(prepared, tmp_path / "copy"))
    monkeypatch.setenv("DSTLAB_OMNI_URL", agency.url)
    if name == "fetch_data":
        agency.replies["omni2_2017.dat"] = [year_of(2017)]
    run(name)


@pytest.mark.slow
def test_the_examples_of_the_demo(shared_ray, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("demo")
    run("Demo")


@pytest.mark.slow
def test_the_example_of_the_ui_serves_until_it_is_interrupted(prepared, caplog, monkeypatch):
    monkeypatch.chdir(prepared)
    monkeypatch.setattr(logging.getLogger("dstlab"), "handlers", [PressCtrlC()])
    with caplog.at_level(logging.INFO, "dstlab"), pytest.raises(KeyboardInterrupt):
        run("ui")
    assert "http://127.0.0.1:5050/" in caplog.text

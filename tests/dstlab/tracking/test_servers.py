"""Reaching a tracking server. The stand-in answers as MLflow's does."""

import socket

import pytest

import dstlab
from dstlab.record.workspace import Workspace


def test_one_503_is_tried_again(agency):
    class Anything(dict):
        def get(self, path, default):
            return self.setdefault(path.partition("?")[0], [503, "{}"])

    agency.replies = Anything()
    assert dstlab.models(tracking_uri=agency.url) == []
    refused, repeated, *_ = (path for path in agency.asked if path != "health")
    assert repeated == refused


@pytest.mark.parametrize("uri", ["localhost:5000", "127.0.0.1:5000/mlflow"])
def test_a_missing_scheme_is_named(uri):
    with pytest.raises(dstlab.InputError, match=f"Did you mean http://{uri}"):
        dstlab.sweeps(tracking_uri=uri)


def test_a_dead_proxy_is_named_without_its_password(agency, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        proxy = f"127.0.0.1:{closed.getsockname()[1]}"
        monkeypatch.setenv("http_proxy", f"http://me:secret@{proxy}")
        monkeypatch.setenv("no_proxy", "")
        with pytest.raises(dstlab.DstlabError, match=f"through the proxy {proxy}: .*no_proxy"):
            dstlab.sweeps(tracking_uri=agency.url)


def test_postgresql_gets_a_driver_that_is_installed():
    import sqlalchemy

    uri = Workspace.locate(None, "postgresql://me@127.0.0.1/runs").tracking_uri
    assert sqlalchemy.create_engine(uri).dialect.dbapi

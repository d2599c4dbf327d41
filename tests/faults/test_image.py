"""The image's services, each in a container on a host of its own, as compose.yaml has them."""

import json
import os
import shutil
import subprocess
import time
from pathlib import Path

import pytest
import yaml
from hosts import wait_until

IMAGE = os.environ.get("DSTLAB_TEST_IMAGE")
DOCKER = Path(__file__).parents[2] / "docker"

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not IMAGE, reason="see scripts/check-image")]


class Container:
    def __init__(self, host, service, data):
        self.host, self._service = host, service
        buildah = {key: os.environ[key] for key in ("BUILDAH_ISOLATION", "CONTAINERS_STORAGE_CONF")}
        host.environment |= buildah
        name = host.run("buildah", "from", "--pull-never", IMAGE).stdout.strip()
        options = [f"--env={key}={value}" for key, value in service["environment"].items()]
        options += [
            f"--hostname={host.name}",
            "--volume=/etc/hosts:/etc/hosts:ro",
            "--cap-drop=ALL",
        ]
        options += [f"--volume={data}:/data:ro"] * (host.name == "head")
        self._inside = ["buildah", "run", *options, name, "--"]

    def run(self, *command, **options):
        return self.host.run(*self._inside, *command, **options)

    def serve(self):
        command, check = self._service["command"], self._service["healthcheck"]["test"][1:]
        words = command.split() if isinstance(command, str) else command
        process = self.host.start(*self._inside, *words, log=self.host.name)

        def healthy():
            assert process.poll() is None, (self.host.logs / f"{self.host.name}.log").read_text()
            time.sleep(2)
            return not self.run(*check, expect=None).returncode

        wait_until(healthy, self.host.name)


@pytest.fixture
def services(tmp_path):
    folder = shutil.copytree(DOCKER, tmp_path / "docker", ignore=shutil.ignore_patterns(".env"))
    subprocess.run([folder / "make-secrets"], check=True)
    shown = subprocess.check_output(["docker-compose", "-f", "compose.yaml", "config"], cwd=folder)
    return yaml.safe_load(shown)["services"]


def test_a_job_runs_through_them_and_is_promoted(network, services, tiny_spec, wind_file, tmp_path):
    (data := tmp_path / "data").mkdir()
    shutil.copy(wind_file, data / "wind.csv")
    (data / "tiny.yaml").write_text(json.dumps(tiny_spec))
    hosts = [network.add(name) for name in ("database", "mlflow", "head", "worker")]
    network.name(*hosts)
    containers = [Container(host, services[host.name], data) for host in hosts]
    for container in containers:
        container.serve()
    for host, program in zip(
        hosts, ("bin/postgres", "uvicorn", "gcs_server", "raylet"), strict=True
    ):
        assert {process.uids().real for process in host.processes(program)} == {1000}

    head = containers[2]
    submit = ["ray", "job", "submit", "--address", "http://127.0.0.1:8265", "--"]
    head.run(*submit, "dstlab", "sweep", "/data/tiny.yaml", "--data", "/data/wind.csv")
    assert json.loads(head.run("dstlab", "status", "tiny", "--json").stdout)["state"] == "complete"
    assert json.loads(head.run("dstlab", "promote", "tiny", "--json").stdout)["promoted"]
    predict = ["dstlab", "predict", "dst-simulated", "--data", "/data/wind.csv"]
    day = head.run(*predict, "--from", "2004-06-01", "--to", "2004-06-01").stdout
    assert len(day.splitlines()) == 25
    installed = head.run("pip", "list").stdout
    assert ("+cpu" in installed, "nvidia" in installed) == (True, False)

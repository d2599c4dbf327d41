import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

DOCKER = Path(__file__).parents[1] / "docker"


@pytest.fixture
def compose(tmp_path):
    """`compose config` on a copy of the folder, which needs a client and no engine."""
    for client in (["docker", "compose"], ["docker-compose"]):
        if (
            shutil.which(client[0])
            and not subprocess.run([*client, "version"], capture_output=True).returncode
        ):
            shutil.copytree(DOCKER, tmp_path / "docker", ignore=shutil.ignore_patterns(".env"))
            command = [*client, "--file", "compose.yaml", "config"]
            options = {"cwd": tmp_path / "docker", "capture_output": True, "text": True}
            return lambda **more: subprocess.run(command, env=os.environ | more, **options)
    return pytest.skip("needs a compose client")


def test_compose_starts_only_with_secrets_and_publishes_on_loopback(compose, tmp_path):
    assert "run docker/make-secrets" in compose().stderr
    subprocess.run([tmp_path / "docker" / "make-secrets"], check=True)
    services = yaml.safe_load(compose().stdout)["services"]

    assert set(services) == {"database", "mlflow", "head", "worker"}
    assert len(services["worker"]["environment"]["RAY_AUTH_TOKEN"]) == 64
    ports = [port for service in services.values() for port in service.get("ports", [])]
    assert ["127.0.0.1" in json.dumps(port) for port in ports] == [True, True]
    for name, service in services.items():
        assert service["healthcheck"]["test"] == ["CMD", "/services/health", name]
        assert f"/services/{name}" in service["command"]
        assert (DOCKER / "services" / name).stat().st_mode & 0o111


def test_the_published_ports_can_be_changed(compose, tmp_path):
    subprocess.run([tmp_path / "docker" / "make-secrets"], check=True)
    shown = compose(MLFLOW_PORT="5051", RAY_PORT="8299", MLFLOW_HOSTS="proxy:443").stdout
    mlflow, head = (yaml.safe_load(shown)["services"][name] for name in ("mlflow", "head"))
    assert "5051" in json.dumps(mlflow["ports"])
    assert "8299" in json.dumps(head["ports"])
    allowed = mlflow["environment"]["ALLOWED_HOSTS"].split(",")
    assert allowed == ["mlflow:5000", "localhost:5051", "127.0.0.1:5051", "proxy:443"]

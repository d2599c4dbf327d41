import json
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
            return lambda: subprocess.run(
                command, cwd=tmp_path / "docker", capture_output=True, text=True
            )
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

import os
import shutil
import subprocess
import sys
from pathlib import Path

import dstnets

SCRIPT = """
import logging, sys, torch
logging.basicConfig(level=logging.INFO, stream=sys.stdout)
from dstnets.network import Network
network = Network("linear", inputs=1, hidden_units=1)
network.weights.data = torch.tensor([2.0, 0, 0.5, 1, 0])
print("result", network(torch.ones(1, 2, 1)).item())
"""


def test_workers_that_start_together_compile_once_even_if_the_install_cannot_be_written(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(Path(dstnets.__file__).parent, tmp_path / "dstnets", ignore=ignored)
    (package / "__pycache__").touch()  # a file in the folder's place stops even root
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_DEBUG_CACHE": "1"}
    environment.pop("NUMBA_CACHE_DIR", None)
    options = {"cwd": tmp_path, "env": environment, "stdout": subprocess.PIPE, "text": True}
    workers = [subprocess.Popen([sys.executable, "-c", SCRIPT], **options) for _ in range(2)]
    output = "".join(worker.communicate()[0] for worker in workers)

    assert output.count("result 3.0") == 2
    assert (output.count("data saved"), output.count("data loaded")) == (1, 1)
    assert output.count("Compiling the kernel linear_predict") == 1
    assert list((tmp_path / "cache").rglob("*.nbc"))

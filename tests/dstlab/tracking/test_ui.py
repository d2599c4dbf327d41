"""`dstlab ui`, in a real browser."""

import re
import socket
import subprocess
import sys

import psutil
import pytest
from playwright.sync_api import expect
from processes import listening, survivors


@pytest.fixture(scope="module")
def address(swept):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "dstlab", "ui", "--port", str(port), "--workspace", swept]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as ui:
        try:
            url = re.search(r"http://\S+", ui.stderr.readline()).group()
            servers = psutil.Process(ui.pid).children(recursive=True)
            assert listening(servers) == {("127.0.0.1", port)}
            yield url
        finally:
            ui.terminate()
    assert not survivors(servers)


def test_one_can_walk_from_a_sweep_to_a_fits_curves(page, address):
    page.goto(address)
    for run in ("tiny (simulated data)", "trial 1: LSTM-6", "trial 1, fold 2, seed 0"):
        page.get_by_role("link", name=run).first.click()
    page.get_by_role("tab", name="Model metrics").click()
    page.get_by_placeholder("Search metric charts").fill("epoch_val_rmse")
    expect(page.locator(".scatterlayer .js-line").first).to_be_attached(timeout=60_000)
    page.get_by_role("tab", name="Artifacts").click()
    expect(page.get_by_text("weights.safetensors").first).to_be_visible(timeout=60_000)


def test_trials_can_be_compared_by_their_settings(page, address):
    page.goto(address)
    page.get_by_role("link", name="tiny (simulated data)").first.click()
    page.goto(
        address.partition("#")[0]
        + page.get_by_role("link", name="Compare the 2 best trials").get_attribute("href")
    )
    cells = page.get_by_role("row").filter(has_text=re.compile("^cell"))
    expect(cells).to_contain_text("gru", timeout=60_000)
    expect(cells).to_contain_text("lstm")

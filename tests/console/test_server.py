"""The console's gate, and what happens to a run when nobody watches."""

import json
import signal
import subprocess
import sys
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

import cuffwave
from tests.conftest import require
from tests.protocols.fault_trials import CUFFWAVE, SQUEEZE, wait_for


def request(address, path, body=None, *, token=True, **headers):
    parts = urlsplit(address)
    connection = HTTPConnection(parts.netloc, timeout=60)
    query = f"{'&' if '?' in path else '?'}{parts.query}" if token else ""
    method, data = ("GET", None) if body is None else ("POST", json.dumps(body))
    connection.request(method, path + query, data, headers)
    response = connection.getresponse()
    text = response.read().decode()
    connection.close()
    return response.status, json.loads(text) if text.startswith("{") else text


def state(address):
    return request(address, "/state")[1]


def squeeze(address, folder):
    (folder / "p.toml").write_text(SQUEEZE)
    order = {"devices": ["cuff:sim"], "protocol": "p.toml", "output": "s", "speed": 5}
    assert request(address, "/start", order)[0] == 200
    wait_for(lambda: state(address).get("question"))
    number = state(address)["question"]["number"]
    request(address, f"/yes?about={number + 1}", {})
    assert state(address)["stage"] == "asking"
    request(address, f"/yes?about={number}", {})
    wait_for(lambda: any((s["level"] or 0) > 60 for s in state(address).get("signals", ())))
    return order


@pytest.mark.parametrize("path", ["/", "/state", "/subject", "/report", "/start", "/stop", "/yes"])
def test_only_its_own_page_is_answered(address, path):
    assert urlsplit(address).hostname == "127.0.0.1"
    body = {"devices": ["cuff:sim"]} if path in ("/start", "/stop", "/yes") else None
    assert request(address, path, body, token=False)[0] == 403
    assert request(address, f"{path}?token=%C3%BC", body, token=False)[0] == 403
    assert request(address, path, body, Origin="http://elsewhere.invalid")[0] == 403
    assert request(address, path, body, Origin="null")[0] == 403
    assert request(address, path, body, Host="elsewhere.invalid")[0] == 403
    assert state(address)["stage"] == "idle"


def test_a_recording_is_neither_replaced_nor_overwritten(address, tmp_path):
    order = squeeze(address, tmp_path)
    assert (request(address, "/start", order)[0], state(address)["job"]) == (200, 1)  # twice
    assert "Stop it first" in request(address, "/selftest/start", {"port": "sim"})[1]["error"]
    assert "Stop it first" in request(address, "/start", order | {"output": "t"})[1]["error"]
    request(address, "/stop", {})
    wait_for(lambda: state(address)["stage"] == "done")
    assert "already exists" in request(address, "/start", order)[1]["error"]
    assert request(address, "/start", {"devices": []})[1]["field"] == "devices"


def test_ctrl_c_in_its_terminal_vents_and_saves(tmp_path):
    require(sys.platform != "win32", "needs signals")
    command = [*CUFFWAVE, "console", "-o", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as console:
        try:
            squeeze(console.stdout.readline().strip(), tmp_path)
        finally:
            console.send_signal(signal.SIGINT)
    session = cuffwave.read(tmp_path / "s.h5")
    assert (console.returncode, session.outcome) == (0, "aborted")
    assert session.channel("proximal_cuff").samples[-1] < 16

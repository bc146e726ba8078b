"""Every route of the application, whoever added it: who is answered, and what bad requests get."""

import json
import os
import re
import socket
import sys
from http.client import HTTPConnection
from urllib.parse import parse_qs, quote, urlsplit

import pytest

from cuffwave.console.gate import Keys
from cuffwave.console.server import application, running
from cuffwave.console.state import ConsoleState
from tests.conftest import require
from tests.protocols.fault_trials import wait_for

SECRET = "time,outside\n0,1\n1,2\n"


class Served:
    def __init__(self, console, address):
        self.console, self.folder = console, console.library.folder
        self.host = urlsplit(address).netloc
        (self.token,) = parse_qs(urlsplit(address).query)["token"]
        self.key = re.search(r"/files/([^/]+)/", self.send("GET", "/view?name=r")[1])[1]

    def send(self, method, path, body=None, *, token=None, **headers):
        connection = HTTPConnection(self.host, timeout=60)
        query = f"{'&' if '?' in path else '?'}token={self.token if token is None else token}"
        connection.request(method, path + query, body, headers)
        response = connection.getresponse()
        answer = response.status, response.read().decode(errors="replace"), response.headers
        connection.close()
        return answer

    def routes(self):
        found = application(self.console, Keys()).routes
        assert len(found) > 20
        return [(min(route.methods), route.path) for route in found]

    def filled(self, path, key):
        return (
            path.format_map({"key": key, "action": "mark"})
            if ":" not in path
            else (f"/files/{key}/r/report.html")
        )


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    outside = tmp_path_factory.mktemp("above")
    (outside / "secret.csv").write_text(SECRET)
    report = outside / "library" / "r"
    report.mkdir(parents=True)
    (report / "summary.json").write_text("{}")
    (report / "report.html").write_text("<!DOCTYPE html><p>anyone's page")
    (report.parent / "loose.html").write_text("<script>alert(1)</script>")
    console = ConsoleState(report.parent)
    with running(console) as address:
        yield Served(console, address)


def test_every_route_checks_the_token_the_origin_and_the_host(served):
    for method, route in served.routes():
        path = served.filled(route, served.key)
        for wrong in ("", "%C3%BC", served.token if "{key}" in route else served.key):
            refused = served.send(method, served.filled(route, wrong), token=wrong)
            assert refused[0] == 403, (route, wrong)
        for origin in ("http://elsewhere.invalid", "null", "http://127.0.0.1:1"):
            assert served.send(method, path, Origin=origin)[0] == 403, route
        assert served.send(method, path, Host="elsewhere.invalid")[0] == 403, route
        assert served.send(method, path)[0] != 403, route


@pytest.mark.parametrize("body", [b"{", b"[]", b'{"name": 3}', b"\xff\xfe", b"[" * 5000])
def test_a_malformed_request_gets_400_in_plain_words(served, body):
    refused = set()
    for method, route in served.routes():
        path = served.filled(route, served.key) + "?id=x&name=%00&beats=%C2%B2&start_s=nan"
        status, text, _ = served.send(method, path, body if method == "POST" else None)
        assert status < 500, route
        if status == 400:
            refused.add(route)
            assert not re.search(
                r"Input should|JSON|Field required|--\w", json.loads(text)["error"]
            )
    assert {"/analyse", "/item", "/item/train", "/upload", "/task", "/download"} <= refused


def test_no_name_or_link_leads_out_of_the_folder(served):
    require(sys.platform != "win32", "needs links")
    folder, secret = served.folder, served.folder.parent / "secret.csv"
    for link in ("link.csv", "r/beats.csv", "rec.dat", "own_edits.tsv"):
        (folder / link).symlink_to(secret)
    (folder / "up").symlink_to(secret.parent)
    (folder / "rec.hea").write_text("rec 1 100 4\nrec.dat 16 200 16 0 0 0 0 ABP\n")
    (folder / "own.csv").write_text("time,a\n0,1\n1,2\n")
    names = ["../secret.csv", str(secret), "r/../../secret.csv", "..\\secret.csv", "link.csv"]
    for name in [*names, "up/secret.csv", "r/beats.csv"]:
        for path in (
            "/download?name=",
            "/item?name=",
            "/view?name=r&file=../",
            f"/files/{served.key}/",
        ):
            status, text, _ = served.send("GET", path + quote(name, safe=""))
            assert (status, "outside" in text) == (400, False), (path, name)
    orders = [{"name": name} for name in [*names, "rec.hea", "own.csv"]]
    for route in ("/analyse", "/item/preview", "/item/keep", "/item/train"):
        for order in orders:
            assert served.send("POST", route, json.dumps(order))[0] == 400, (route, order)
    assert served.send("POST", "/item/export", '{"name": "r", "format": "zip"}')[0] == 400
    assert served.send("POST", "/upload?batch=abcdef01&name=../x.csv", b"1")[0] == 400
    listed = json.loads(served.send("GET", "/items")[1])["items"]
    assert not any("outside" in item["channels"] or "secret" in item["name"] for item in listed)
    assert served.console.tasks.all() == []


def test_a_page_in_the_folder_never_runs_with_the_consoles_rights(served):
    status, text, headers = served.send("GET", f"/files/{served.key}/r/report.html", token="")
    assert status == 200
    assert served.token not in text
    assert headers["Content-Security-Policy"].startswith("sandbox allow-scripts allow-downloads;")
    assert served.send("GET", f"/files/{served.key}/loose.html")[0] == 400
    headers = served.send("GET", "/download?name=loose.html")[2]
    assert headers["Content-Disposition"].startswith("attachment")
    assert headers["Content-Type"] == "application/octet-stream"


def test_an_upload_replaces_nothing_and_keeps_a_set_of_files_together(served):
    def upload(**files):
        batch = os.urandom(4).hex()
        for suffix, content in files.items():
            assert served.send("POST", f"/upload?batch={batch}&name=a.{suffix}", content)[0] == 200
        return json.loads(served.send("POST", f"/upload/place?batch={batch}")[1])["names"]

    assert upload(hea=b"1", dat=b"2") == ["a.dat", "a.hea"]
    assert upload(hea=b"3", dat=b"4") == ["a/a.dat", "a/a.hea"]
    assert upload(dat=b"5" * 10**6) == ["a-2.dat"]
    held = [(served.folder / name).read_bytes() for name in ("a.hea", "a/a.hea", "a-2.dat")]
    assert held == [b"1", b"3", b"5" * 10**6]


def test_an_upload_that_is_too_large_or_breaks_off_leaves_nothing(served):
    path, stated = "/upload?batch=abcdef02&name=big.edf", {"Content-Length": str(3 * 10**9)}
    status, text, _ = served.send("POST", path, **stated)
    assert (status, "limit of 2 GB" in text) == (400, True)
    with socket.create_connection(served.host.split(":")) as connection:
        head = f"POST {path}&token={served.token} HTTP/1.1\r\nHost: {served.host}\r\n"
        connection.sendall(f"{head}Content-Length: 100\r\n\r\nhalf".encode())
        wait_for(lambda: any(served.folder.rglob("*big*")))
        assert served.send("POST", "/stop")[0] == 200  # it waits for no upload
    wait_for(lambda: not any(served.folder.rglob("*big*")))

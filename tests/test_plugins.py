"""The package of docs/how-to/plugins.md, and faulty ones, as distributions on `sys.path`."""

import re
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from cuffwave import DataWarning, InputError, read
from cuffwave.drivers import connect
from cuffwave.formats.folders import find_recordings

PAGE = (Path(__file__).parents[1] / "docs/how-to/plugins.md").read_text("utf-8")
TABLE = "time_s,x\n0,1\n1,2\n"


@pytest.fixture
def install(tmp_path_factory, monkeypatch):
    def install(name, source, entry_points):
        folder = tmp_path_factory.mktemp(name)
        (folder / f"{name}.py").write_text(source)
        (info := folder / f"{name}-1.0.dist-info").mkdir()
        (info / "METADATA").write_text(f"Name: {name}\nVersion: 1.0\nSummary: A box of pulses\n")
        (info / "entry_points.txt").write_text(entry_points)
        monkeypatch.syspath_prepend(folder)
        sys.modules.pop(name, None)

    return install


@pytest.fixture
def pulsebox(install):
    def blocks(language):
        return "\n".join(re.findall(rf"```{language}\n(.*?)```", PAGE, re.S))

    groups = tomllib.loads(blocks("toml"))["project"]["entry-points"]
    groups["cuffwave.readers"]["csv"] = "pulsebox:read"
    lines = (
        f"[{group}]\n" + "".join(f"{name} = {value}\n" for name, value in points.items())
        for group, points in groups.items()
    )
    install("pulsebox", blocks("python"), "".join(lines))


@pytest.mark.filterwarnings("error::cuffwave.DataWarning")
def test_a_reader_takes_its_own_files_and_leaves_the_others(pulsebox, tmp_path):
    for name in ("a.PULSE", "b.csv"):
        (tmp_path / name).write_bytes(b"PULSE" + np.array([800, 905], "<i2").tobytes())
        assert list(read(tmp_path / name).channel("ABP").samples) == [80, 90.5]
    (tmp_path / "c.csv").write_text(TABLE)
    assert list(read(tmp_path / "c.csv").channel("x").samples) == [1, 2]
    assert len(find_recordings([tmp_path]).recordings) == 3


def test_a_driver_is_listed_and_records(pulsebox, tmp_path, command):
    assert re.search(r"pulsebox +A box of pulses \(pulsebox\)", command("devices").out)
    assert "pulsebox" not in sys.modules
    output = tmp_path / "a.h5"
    done = command("record", "--device", "pulsebox:COM3,gain=2", "--seconds", 0.2, "-o", output)
    assert done.status == 0, done.err
    session = read(output)
    assert session.devices[0]["gain"] == 2
    channel = session.channel("ABP")
    assert len(channel.samples) >= 50
    np.testing.assert_allclose(channel.samples, 90 + 40 * np.sin(7 * channel.time_s))
    with pytest.raises(InputError, match="Its options are: gain"):
        connect("pulsebox:COM3,gian=2")


@pytest.mark.parametrize(
    "source",
    [
        "import a_module_that_is_missing",
        "raise SystemExit(1)",
        "def entry(*_): raise KeyError(3)",
        "def entry(*_): return 3",
    ],
)
def test_a_faulty_plugin_is_named_and_breaks_nothing_else(install, tmp_path, command, source):
    install("unlisted", "", "[cuffwave.readers]\nno equals sign\n")
    points = "[cuffwave.readers]\ncsv = bad:entry\nbad = bad:entry\n"
    install("bad", source, points + "[cuffwave.drivers]\nbad = bad:entry\ncuff = bad:entry\n")
    for name in ("a.csv", "a.bad"):
        (tmp_path / name).write_text(TABLE)
    with pytest.warns(DataWarning, match="read without a plug-in.*package bad failed"):
        assert read(tmp_path / "a.csv").duration_s == 2
    with pytest.raises(InputError, match=r"a\.bad.*package bad failed"):
        read(tmp_path / "a.bad")
    with pytest.raises(InputError, match="package bad failed"):
        connect("bad:COM1")
    assert command("devices").status == 0
    with connect("cuff:sim") as rig:
        assert rig.emulated

import json
import re
import shutil
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from cuffwave import DataWarning, InputError, __version__
from cuffwave.formats.folders import find_recordings
from cuffwave.reports import figures, palette, scene, write_figures
from cuffwave.reports.folder import write_report
from cuffwave.reports.page import Figure, Page, Section
from cuffwave.reports.printing.views import views_of
from cuffwave.reports.scores import confusion_figure
from cuffwave.reports.study.courses import grid
from cuffwave.reports.timeline import per_event, spans, timeline
from tests.reports.in_print import drawn, faults

TYPED = r"_a $\frac$ <b>b</b> & 5 %"
X = np.arange(5.0)


def lines(*traces, name="lines", y=None, **layout):
    axes = figures.columns([(figures.axis("Time", "s"), y or figures.axis("Gain"))])
    traces = traces or [figures.line(TYPED, palette.BLUE, x=X, y=X**2)]
    return Figure(
        name=name,
        caption="Squares. Drag to zoom. No more.",
        traces=traces,
        layout=figures.layout(200, **axes, showlegend=True, **layout),
    )


def page(*blocks):
    return Page(title="A page", subtitle="", sections=[Section("Figures", blocks)])


def report(folder, *blocks, **options):
    summary = {"cuffwave_version": __version__}
    options = {"inputs": (), "overwrite": False, "methods": "A draft."} | options
    return write_report(folder, "vascular", page(*blocks), summary, {}, **options)


def view(figure):
    (only,) = views_of(page(figure).html())
    return only


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.fixture(scope="module")
def printed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("printed")
    write_figures(report(folder, lines()).parent, width="single")
    return folder


@pytest.fixture
def folder(printed, tmp_path):
    return shutil.copytree(printed, tmp_path / "out")


def test_each_format_has_the_width_and_keeps_its_text(printed):
    files = contents(printed / "figures")
    svg = ElementTree.fromstring(files["lines.svg"])
    assert float(svg.get("width").removesuffix("pt")) == pytest.approx(85 / 25.4 * 72)
    assert {TYPED, "Time (s)"} <= {each.text for each in svg.findall(".//{*}text")}
    box = re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", files["lines.pdf"])
    assert float(box[1]) == pytest.approx(85 / 25.4 * 72)
    assert b"/FontFile2" in files["lines.pdf"]
    assert b"/Type3" not in files["lines.pdf"]
    assert imread(printed / "figures" / "lines.png").shape[1] == 85 * 16
    assert files["captions.txt"] == b"lines\nSquares. No more.\n"
    for suffix in ("pdf", "svg", "png"):
        assert f"cuffwave {__version__}".encode() in files[f"lines.{suffix}"]
        assert not re.search(rb"CreationDate|dc:date", files[f"lines.{suffix}"])


def test_the_command_gives_the_same_bytes_again(printed, command, tmp_path):
    assert command("figures", printed, "--width", "85", "-o", tmp_path).status == 0
    assert contents(tmp_path) == contents(printed / "figures")


def test_the_data_are_drawn_where_they_are():
    bars = {"array": [1.0], "arrayminus": [0.5]}
    dot = figures.points("mean", palette.INK, x=[2], y=[3], error_y=bars)
    band = figures.band(X, X - 1, X + 2, palette.BLUE)
    shade = figures.shade(1, 3, palette.ORANGE)
    (ax,) = drawn(view(lines(dot, band, shapes=[shade])), 85)[0].axes
    assert ax.lines[0].get_xydata().tolist() == [[2, 3]]
    assert ax.collections[0].get_segments()[0].tolist() == [[2, 2.5], [2, 4]]
    area, shaded = ax.patches
    assert {(0, -1), (0, 2), (4, 3), (4, 6)} <= set(map(tuple, area.get_xy().tolist()))
    assert (shaded.get_x(), shaded.get_width()) == (1, 2)
    assert ax.get_ylim()[0] < -1 < 6 < ax.get_ylim()[1]


def test_a_surface_stands_at_its_lag_and_height():
    heights = np.zeros((3, 5))
    heights[0, 1] = 8  # at the front
    layout = scene.layout(("Lag", "Time", "Height"), 20, 8, figures.title("Height"))
    traces = [scene.sheet(100 * X, np.array([0.0, 10, 20]), heights)]
    (ax,) = drawn(view(Figure(name="s", caption="", traces=traces, layout=layout)), 180)[0].axes
    x, y = ax.collections[0].get_coordinates()[-1, 1]
    for axis, place, value in ((ax.xaxis, x, 100), (ax.yaxis, y, 8)):
        labels = [float(each.get_text()) for each in axis.get_ticklabels()]
        assert np.interp(place, axis.get_ticklocs(), labels) == pytest.approx(value)
    assert ax.collections[0].get_rasterized()


def test_hours_of_beats_are_drawn_as_their_medians_with_the_edits():
    time_s = np.arange(20_000.0)
    values = np.where(time_s < 10_000, 30, 40) + np.tile([-1.0, 0, 0, 0, 9], 4000)
    trace = figures.line("transit", palette.BLUE, source=per_event(time_s, values))
    moved = spans("R peak moved", palette.INK, np.array([5.0]), np.array([5.0]))
    options = {"name": "trends", "caption": "", "height_px": 300, "duration_s": 20_000}
    trends = timeline(traces=[trace], panels=[figures.axis("ms")], pins=[moved], **options)
    figure, texts = drawn(view(trends), 85)
    assert set(figure.axes[0].lines[-1].get_ydata().round(1)) == {30, 40}
    assert "R peak moved" in {text.get_text() for text in texts}


def test_a_value_stays_in_its_own_row():
    items = [
        figures.Interval(panel=panel, row=row, value=-1234 * n, low=-5000, high=9, real=True)
        for panel in "ab"
        for n, row in enumerate(("cold", "strain", "recovery"))
    ]
    figure, texts = drawn(view(figures.intervals("changes", "", items)), 70)
    ax = figure.axes[0]
    middles = [ax.transData.inverted().transform(texts[t].get_points().mean(0)) for t in ax.texts]
    assert [y for _, y in middles] == pytest.approx([0, 1, 2], abs=0.1)


def test_a_grid_that_is_broken_keeps_each_panel_above_its_own_axis():
    phases = [f"phase {n}" for n in range(6)]
    axes = grid([figures.axis(name, range=[0, 4]) for name in phases], [figures.axis("y")] * 2)
    traces = [
        figures.in_column(n, figures.line("", palette.BLUE, x=X, y=0 * X + n % 6))
        for n in range(12)
        if n != 7
    ]
    spec = Figure(name="grid", caption="", traces=traces, layout=figures.layout(400, **axes))
    panels = drawn(view(spec), 85)[0].axes
    for ax in (ax for ax in panels if ax.lines):
        below = [
            other
            for other in panels
            if other.get_xlabel() and other.bbox.y0 < ax.bbox.y1 and other.bbox.x0 == ax.bbox.x0
        ]
        nearest = max(below, key=lambda other: other.bbox.y0)
        assert nearest.get_xlabel() == phases[int(ax.lines[0].get_ydata()[0])]


def test_a_released_page_is_read():
    html = (Path(__file__).parent / "released_page.html").read_text("utf-8")
    (signals,) = views_of(html)
    pulse, peaks = signals.traces
    true = 100 + 20 * np.sin(2 * np.pi * pulse["x"])
    true[200:250] = np.nan
    np.testing.assert_allclose(pulse["y"], true, atol=0.05)
    np.testing.assert_allclose(peaks["y"], 120, atol=0.1)
    assert faults(signals, 85) == []


def test_each_choice_of_a_menu_is_a_figure_with_a_safe_name():
    traces = [figures.line("a", palette.BLUE, x=X, y=X + n, visible=not n) for n in range(2)]
    buttons = [
        {"label": label, "method": "restyle", "args": ["visible", [not n, bool(n)]]}
        for n, label in enumerate(("../S1", "s1?"))
    ]
    views = views_of(page(lines(*traces, updatemenus=[{"buttons": buttons}])).html())
    assert {v.name: [t["y"][0] for t in v.traces] for v in views} == {
        "lines-s1": [0],
        "lines-s1-2": [1],
    }


def test_long_and_many_labels_neither_overlap_nor_clip():
    names = [f"{n} a phase with a very long name, typed_without_any_space_at_all" for n in range(3)]
    many = pd.Series([f"motion {n}" for n in range(25)])
    items = [
        figures.Interval(panel=panel, row=row, value=-1e5, low=-2e5, high=1.0, real=True)
        for panel in names
        for row in names
    ]
    traces = [figures.line(name, palette.BLUE, x=1e6 + X, y=1e-4 * X) for name in names]
    for figure in (
        lines(*traces, y=figures.axis(names[0], "mmHg")),
        lines(figures.line("", palette.BLUE, x=X, y=2 + X / 9), y=figures.axis("", type="log")),
        figures.intervals("intervals", "", items),
        confusion_figure("confusion", "", many, many[::-1].reset_index(drop=True)),
    ):
        assert faults(view(figure), 70) == []


@pytest.mark.parametrize(
    "figure",
    [
        lines({"type": "violin", "y": X}),
        lines(figures.points("a", palette.BLUE, symbol="bowtie", x=X, y=X)),
        lines(shapes=[{"type": "circle", "x0": 0, "x1": 1, "y0": 0, "y1": 1}]),
    ],
)
def test_what_cannot_be_drawn_is_refused(figure, tmp_path):
    with pytest.raises(InputError, match=r"of the kind '\w+', which cuffwave .* cannot draw"):
        write_figures(report(tmp_path, figure))
    assert not (tmp_path / "figures").exists()


def test_bad_input_names_the_remedy(folder, command):
    assert "mm from 70 to 400" in command("figures", folder, "--width", "8.5").err
    assert "Give the folder that" in command("figures", folder.parent).err
    html = (folder / "report.html").read_bytes()
    (folder / "report.html").write_bytes(html[:50_000])
    assert "Write the report again" in command("figures", folder).err


def test_a_renewed_report_renews_its_figures(folder):
    (folder / "figures" / "mine.svg").write_text("mine")
    write_figures(folder, folder / "wide")
    with pytest.warns(DataWarning, match="wide show the earlier report"):
        report(folder, lines(name="other"))
    files = contents(folder / "figures")
    assert {name for name in files if name.endswith(".svg")} == {"mine.svg", "other.svg"}
    assert json.loads(files["figures.json"])["width_mm"] == 85


def test_a_figure_that_fails_costs_no_report_and_leaves_no_stale_figure(folder):
    broken = lines(figures.line("a", palette.BLUE, x=X, y=X[:2]), name="broken")
    with pytest.warns(DataWarning, match="no figures for print"):
        assert 'id="broken"' in report(folder, broken).read_text("utf-8")
    assert contents(folder / "figures") == {}


def test_a_letter_that_no_font_has_gives_one_warning(tmp_path):
    figure = lines(figures.line("\U00013000", palette.BLUE, x=X, y=X))
    with pytest.warns(DataWarning, match="No installed font") as caught:
        write_figures(report(tmp_path, figure))
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("name", "ours"),
    [("methods.txt", "methods-2.txt"), ("figures/lines.svg", "figures-2/lines.svg")],
)
def test_what_a_person_edited_is_kept(folder, name, ours):
    (folder / name).write_text("edited")
    if "/" in name:
        with pytest.raises(InputError, match="--force"):
            write_figures(folder)
    with pytest.warns(DataWarning) as caught:
        report(folder, replace(lines(), caption="New."))
    assert "holds work of yours" in str(caught[0].message)
    assert (folder / name).read_text() == "edited" != (folder / ours).read_text("utf-8")
    (folder / name).unlink()
    found = find_recordings([folder])
    assert found.recordings == found.skipped == ()


def test_force_replaces_an_edited_figure(folder, command):
    (folder / "figures" / "lines.svg").write_text("edited")
    assert command("figures", folder, "--force").status == 0
    assert imread(folder / "figures" / "lines.png").shape[1] == 180 * 16

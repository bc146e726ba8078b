"""What a notebook shows of a session and its analysis."""

from dataclasses import replace

from cuffwave import Event
from cuffwave.sysid import analyse
from tests.recordings import resting


def test_the_cards_hold_the_figures_and_keep_labels_as_text():
    session = replace(resting().session, events=[Event(onset_s=0, duration_s=60, label="<b>")])
    analysis = analyse(session)
    rest = analysis.autonomic["<b>"]
    for html in (session._repr_html_(), analysis._repr_html_()):
        assert "<td>&lt;b&gt;</td>" in html
    accepted = analysis.beats.query("accepted")
    assert f"<td>{accepted.transit_ms.median():.4g}</td>" in analysis._repr_html_()
    assert f"<td>rmssd_ms</td><td>{rest.rmssd_ms.value:.4g}</td>" in rest._repr_html_()
    assert rest.vlf_ms2.withheld in rest._repr_html_()

"""What a journal would send back: the faults of a report's figures, as they are rendered."""

from itertools import combinations
from unittest.mock import patch

from matplotlib.text import Text

from cuffwave.reports.printing import sheet
from cuffwave.reports.printing.text import print_style
from cuffwave.reports.printing.views import views_of


def drawn(view, width_mm):
    """The figure, and each text that is really drawn, with its size and its box."""
    texts, draw = {}, Text.draw

    def note(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            texts[text] = text.get_window_extent(renderer)

    with print_style():
        figure = sheet.draw(view, width_mm)
        with patch.object(Text, "draw", note):
            figure.draw_without_rendering()
    return figure, texts


def faults(view, width_mm):
    figure, texts = drawn(view, width_mm)
    found = [f"{text.get_text()!r} is small" for text in texts if text.get_size() < 7]
    found += [
        f"{text.get_text()!r} is cut off"
        for text, box in texts.items()
        if not all(figure.bbox.padded(1).contains(*corner) for corner in box.get_points())
    ]
    # The box of a slanting text is mostly empty.
    level = {text: box.padded(-2) for text, box in texts.items() if not text.get_rotation() % 90}
    found += [
        f"{one.get_text()!r} overlaps {other.get_text()!r}"
        for one, other in combinations(level, 2)
        if level[one].overlaps(level[other])
    ]
    return [f"{view.name}: {fault}" for fault in found]


def page_faults(page, width_mm=85):
    """Of all its figures. One that has something unknown raises."""
    views = views_of(page.read_text(encoding="utf-8"))
    assert views
    return [fault for view in views for fault in faults(view, width_mm)]

from dataclasses import replace

import numpy as np
import pandas as pd

from cuffwave import emg
from cuffwave._notebook import card
from cuffwave.simulation.emg import simulate_emg


def test_text_stays_text_wherever_it_stands():
    text = "<img src=x>"
    html = card(text, {text: [text]}, {text: [{text: text}]}, [text])
    assert "<img" not in html
    assert html.count("&lt;img src=x&gt;") == 7


def test_numbers_are_short_and_empty_parts_are_left_out():
    facts = {"a": np.float32(1 / 3), "b": 86400.25, "c": np.nan, "d": 0, "none": None, "no": ()}
    html = card("Title", facts, {"nothing": []})
    assert all(f">{text}</td>" in html for text in ("0.3333", "86400", "–", "0"))
    assert not any(word in html for word in (">none<", ">no<", "nothing", "Warnings"))


def test_a_long_table_is_cut_and_says_so():
    html = card("Title", tables={"Beats": pd.DataFrame({"beat": range(5000)})})
    assert "Beats (the first 12 of 5,000)" in html
    assert html.count("<td>") == 12


def test_a_classifiers_results_show_their_figures():
    session = replace(simulate_emg(["<b>", "open"]), subject="<i>")
    model = emg.train(session, method="variance-ratio")._repr_html_()
    assert "&lt;b&gt; (3)" in model
    assert "<td>&lt;b&gt; rather than open" in model
    evaluation = emg.evaluate(session, methods="hudgins-lda")._repr_html_()
    assert "&lt;i&gt;" in evaluation
    assert "<td>hudgins-lda</td><td>100.0 (75.8 to 100.0)</td>" in evaluation

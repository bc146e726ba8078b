import ast
import re
from pathlib import Path

import pytest
from pydantic import ValidationError

import cuffwave
from cuffwave.console.library import Choices
from cuffwave.console.messages import FieldError, Problem, explain, plain


def texts_of_the_core():
    """Every text outside the command line that names a flag or a command, but for docstrings."""
    for path in Path(cuffwave.__file__).parent.rglob("*.py"):
        source = path.read_text(encoding="utf-8")
        if path.parent.name in ("cli", "console") or not re.search("--[a-z]|`cuffwave", source):
            continue
        nodes = list(ast.walk(ast.parse(source)))
        inner = {node.value for node in nodes if isinstance(node, ast.Expr)}
        inner |= {part for node in nodes if isinstance(node, ast.JoinedStr) for part in node.values}
        for node in (n for n in nodes if isinstance(n, ast.Constant | ast.JoinedStr)):
            parts = [] if node in inner else getattr(node, "values", [node])
            yield "".join(str(p.value) if isinstance(p, ast.Constant) else "X" for p in parts)


def test_no_message_of_the_core_reaches_a_page_with_a_flag_or_python():
    for_a_terminal = re.compile(r"(?<![\w-])--[a-z]|`|\bin Python\b")
    texts = list(filter(for_a_terminal.search, texts_of_the_core()))
    assert len(texts) > 100
    for text in texts:
        for shown in (plain(text), plain(text, fields=())):
            assert shown
            assert not for_a_terminal.search(shown), text


def test_a_readers_error_points_to_the_field_that_mends_it(tmp_path):
    (tmp_path / "a.csv").write_text("ABP\n" + "80\n120\n" * 50)
    with pytest.raises(cuffwave.InputError) as raised:
        cuffwave.read(tmp_path / "a.csv")
    problem = explain(raised.value, tmp_path)
    assert problem.field == "rate_hz"
    assert problem.error.startswith("a.csv")
    assert "“Sampling rate”" in problem.error
    assert explain(raised.value, fields=()).field == ""
    assert explain(FieldError("Not there.", "events")) == Problem("Not there.", "events")


@pytest.mark.parametrize(
    ("given", "problem"),
    [
        ({"rate_hz": 0}, Problem("“Sampling rate” must be more than 0.", "rate_hz")),
        ({"lag_ms": "x"}, Problem("“Lag of the distal pulse” must be a number.", "lag_ms")),
        ({"inverted": "x"}, Problem("“Upside down” cannot take that value.", "inverted")),
    ],
)
def test_a_validators_text_is_replaced(given, problem):
    with pytest.raises(ValidationError) as raised:
        Choices(**given)
    assert explain(raised.value) == problem

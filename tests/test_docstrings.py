"""Every public name has a NumPy-style docstring, and its examples run."""

import doctest
import importlib
import inspect
import re

import numpy as np
import pytest

MODULES = (
    "cuffwave",
    "cuffwave.sysid",
    "cuffwave.drivers",
    "cuffwave.protocols",
    "cuffwave.emg",
    "cuffwave.emg.published",
    "cuffwave.eeg",
    "cuffwave.live",
    "cuffwave.reports",
    "cuffwave.reports.identification",
    "cuffwave.simulation",
    "cuffwave.simulation.eeg",
    "cuffwave.simulation.emg",
)
PUBLIC = {
    f"{module.__name__}.{name}": value
    for module in map(importlib.import_module, MODULES)
    for name in module.__all__
    if not inspect.ismodule(value := getattr(module, name))
}

public_names = pytest.mark.parametrize("name", PUBLIC)


def sections(thing):
    """The text under each heading of a docstring."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(thing) or "", flags=re.M)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def entries(thing, *headings):
    """The names that a docstring lists under these headings."""
    text = "\n".join(sections(thing).get(heading, "") for heading in headings)
    lines = re.findall(r"^([*\w]+(?:, [*\w]+)*)(?: :.*)?$", text, re.M)
    return {name.lstrip("*") for line in lines for name in line.split(", ")}


def faults_of_call(function):
    parameters = inspect.signature(function).parameters
    listed = entries(function, "Parameters", "Other Parameters")
    for name in parameters.keys() - listed - {"self"}:
        yield f"Parameters lacks {name}"
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        for name in listed - parameters.keys():
            yield f"there is no parameter {name}"
    gives = not inspect.isclass(function) and function.__annotations__.get("return")
    if gives not in (False, None, "None") and not {"Returns", "Yields"} & sections(function).keys():
        yield "no Returns"


def faults_of_class(kind):
    """A class that users make lists its Parameters. One that they get lists its Attributes."""
    members = entries(kind, "Attributes", "Methods")
    if "Parameters" in sections(kind):
        yield from faults_of_call(kind)
    elif not (members or issubclass(kind, Exception)) and inspect.signature(kind).parameters:
        yield "neither Parameters nor Attributes"
    declared = {name for base in kind.__mro__ for name in inspect.get_annotations(base)}
    source = "".join(inspect.getsource(b) for b in kind.__mro__ if "cuffwave" in b.__module__)
    for name in members - declared - set(dir(kind)) - set(re.findall(r"self\.(\w+)", source)):
        yield f"there is no member {name}"
    for name, method in inspect.getmembers(kind, inspect.isroutine):
        if "cuffwave" in (getattr(method, "__module__", None) or "") and (
            name in entries(kind, "Methods") or "Parameters" in sections(method)
        ):
            yield from (f"{name}: {fault}" for fault in faults_of_call(method))


@public_names
def test_the_docstring_is_complete(name):
    thing = PUBLIC[name]
    faults = list((faults_of_class if inspect.isclass(thing) else faults_of_call)(thing))
    if ">>> " not in sections(thing).get("Examples", ""):
        faults.append("no Examples")
    assert not faults


@public_names
def test_the_examples_run(name, tmp_path_factory, monkeypatch):
    """Each docstring runs in an empty folder, and knows only its own public name and ``np``."""
    thing, report = PUBLIC[name], []
    runner = doctest.DocTestRunner(
        verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    )
    names = {"np": np, name.rpartition(".")[2]: thing}
    for test in doctest.DocTestFinder().find(thing, name, module=False, globs=names):
        if test.examples:
            monkeypatch.chdir(tmp_path_factory.mktemp("doctest"))
            runner.run(test, out=report.append)
    assert not runner.failures, "".join(report)

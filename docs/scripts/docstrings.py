"""A Griffe extension that shows NumPy-style docstrings as they were written."""

from itertools import groupby

import griffe


class AsWritten(griffe.Extension):
    def on_object(self, *, obj: griffe.Object, **_) -> None:
        if not obj.docstring:
            return
        # Without a parent, a type such as "array_like, shape (n,)" is not parsed as Python.
        obj.docstring.parent = None
        for section in obj.docstring.parsed:
            if isinstance(section, griffe.DocstringSectionParameters):
                section.value = list(_grouped(section.value))


def _grouped(parameters: list[griffe.DocstringParameter]):
    """Griffe splits the entry "na, nb, nk" into three with the same text."""
    for _, group in groupby(parameters, lambda each: (each.annotation, each.description)):
        first, *others = group
        first.name = ", ".join(each.name for each in (first, *others))
        first.default = None  # the signature shows it
        yield first

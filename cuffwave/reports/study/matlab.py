"""A study's tables and surfaces as one MATLAB file."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.io import savemat

from cuffwave._version import __version__

_LONGEST_NAME = 63
_KEYWORDS = {
    *("break", "case", "catch", "classdef", "continue", "else", "elseif", "end", "for", "function"),
    *("global", "if", "otherwise", "parfor", "persistent", "return", "spmd", "switch", "try"),
    "while",
}
_HEADER = f"MATLAB 5.0 MAT-file, written by cuffwave {__version__}".encode().ljust(116)


def write_mat(
    tables: Mapping[str, pd.DataFrame], surfaces: Sequence[Mapping[str, Any]], path: Path
) -> None:
    """Each table as a struct of columns, which `struct2table` takes, and the surfaces' structs."""
    variables: dict[str, Any] = {
        name: dict(zip(field_names(table), (_column(table[c]) for c in table), strict=True))
        for name, table in tables.items()
    }
    if surfaces:
        variables["surfaces"] = np.array(
            [tuple(_text(v) if isinstance(v, str) else v for v in s.values()) for s in surfaces],
            dtype=[(name, object) for name in surfaces[0]],
        )
    with path.open("wb") as file:
        savemat(file, variables, long_field_names=True, do_compression=True, oned_as="column")
        file.seek(0)
        file.write(_HEADER)  # SciPy's has the time of day, so no two files would be the same


def field_names(columns: Iterable[str]) -> list[str]:
    """Distinct names that MATLAB allows. A covariate's column is named by the user."""
    names: list[str] = []
    for column in columns:
        stem = re.sub(r"\W+", "_", column, flags=re.ASCII).strip("_")
        if not stem[:1].isalpha() or stem in _KEYWORDS:
            stem = f"x_{stem}"
        name, number = stem[:_LONGEST_NAME], 1
        while name in names:
            suffix = f"_{(number := number + 1)}"
            name = stem[: _LONGEST_NAME - len(suffix)] + suffix
        names.append(name)
    return names


def _column(values: pd.Series) -> NDArray[Any]:
    if pd.api.types.is_bool_dtype(values) and not values.hasnans:
        column = values.to_numpy(bool)
    elif pd.api.types.is_numeric_dtype(values):
        column = values.to_numpy(float, na_value=np.nan)  # MATLAB's integers round what they touch
    else:
        column = np.array([_text(str(v)) for v in values.astype(object).fillna("")], dtype=object)
    return np.reshape(column, (-1, 1))


def _text(text: str) -> str:
    # SciPy counts a character beyond U+FFFF once and MATLAB twice. A minus is easier typed as "-".
    return re.sub("[^\x01-\ud7ff\ue000-\uffff]", "?", text).replace("−", "-")

"""A study's tables, surfaces and summary, for other programs to read."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from cuffwave._version import __version__
from cuffwave.reports.study.dictionary import dictionary_of
from cuffwave.reports.study.means import first_table, time_courses
from cuffwave.reports.study.recordings import report_pages
from cuffwave.sessions.hdf5_writer import new_hdf5_file
from cuffwave.sysid import Study
from cuffwave.sysid.study.surfaces import MeanSurface

SUMMARY_VERSION = 1
SURFACES_VERSION = 1
_RELATIVE = "of the height at rest"
_UNITS = {"time_s": "s", "lag_s": "s", "impulse": _RELATIVE, "change": _RELATIVE, "subjects": "1"}


def tables_of(study: Study) -> dict[str, pd.DataFrame]:
    """Each is a CSV file and a MATLAB variable of its name."""
    tables = {
        "study": study.table,
        "tests": study.tests,
        "effects": study.effects,
        "reliability": study.reliability,
        "table1": first_table(study),
        "courses": time_courses(study),
        "measures": study.measures,
        "beats": study.beats,
        "design_used": study.design,
        "exclusions": study.exclusions,
    }
    return tables | {"dictionary": dictionary_of(tables)}


def surface_records(study: Study) -> Iterator[dict[str, Any]]:
    """Each phase's surface across all subjects, with an empty group, and then each group's."""
    for label, whole in study.surfaces.items():
        for group, surface in {"": whole, **_by_group(study, label)}.items():
            arrays = {name: getattr(surface, name).astype(float) for name in _UNITS}
            yield {"phase": label, "group": group} | arrays


def _by_group(study: Study, label: str) -> dict[str, MeanSurface]:
    groups = study.group_surfaces if len(study.group_surfaces) > 1 else {}
    return {group: phases[label] for group, phases in groups.items() if label in phases}


def write_surfaces(study: Study, path: Path) -> None:
    with new_hdf5_file(path) as file:
        file.attrs.update(
            format="cuffwave-surfaces",
            format_version=SURFACES_VERSION,
            cuffwave_version=__version__,
        )
        for index, (label, surface) in enumerate(study.surfaces.items()):
            phase = _write_surface(file, f"{index:03d}", surface, phase=label)
            for place, (group, own) in enumerate(_by_group(study, label).items()):
                _write_surface(phase, f"groups/{place:03d}", own, phase=label, group=group)


def _write_surface(parent: Any, name: str, surface: MeanSurface, **labels: str) -> Any:
    node = parent.create_group(name)  # by number, since a label may hold a slash
    node.attrs.update({key: label.replace("\0", "") for key, label in labels.items()})
    for array, unit in _UNITS.items():
        node.create_dataset(array, data=getattr(surface, array)).attrs["unit"] = unit
    return node


def summarise(study: Study, reports_place: str) -> dict[str, Any]:
    who = study.design.set_index("recording")[["subject", "group", "visit"]].to_dict("index")
    pages = report_pages(study, reports_place)
    return {
        "format_version": SUMMARY_VERSION,
        "cuffwave_version": __version__,
        "subjects": study.table["subject"].nunique(),
        "recordings": [
            {"recording": name, **who[name], "warnings": warnings, "report": pages.get(name)}
            for name, warnings in study.recording_warnings.items()
        ],
        "failures": [{"recording": name, "cause": why} for name, why in study.failures.items()],
        "skipped": study.skipped,
        "tests": study.tests.to_dict("records"),
        "manoeuvres": study.manoeuvres.to_dict("records"),
        "covariates": study.covariates,
        "effects": study.effects.to_dict("records"),
        "reliability": study.reliability.to_dict("records"),
        "warnings": study.warnings,
        "settings": settings_of(study),
    }


def settings_of(study: Study) -> dict[str, Any]:
    """Those that were given, with a range of orders as its two ends."""
    return {
        name: (value.start, value.stop - 1) if isinstance(value, range) else value
        for name, value in study.settings.items()
        if value is not None
    }

"""Which reader a file needs. To add a format, write its module and list it in `_FORMATS`.

Another package adds one with an entry point; see docs/how-to/plugins.md.
"""

import os
import re
import struct
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from cuffwave._errors import InputError
from cuffwave._input import Hints, first_bytes, reading, warn
from cuffwave._limits import require_memory
from cuffwave._plugins import Plugin, PluginError, find_plugins
from cuffwave.formats import archive, bids, brainvision, eeglab, fif, tdms, wfdb_record
from cuffwave.formats.tables.csv_export import sidecar_path
from cuffwave.formats.tables.rows import WORKBOOK_SIGNATURES, beats_beside
from cuffwave.sessions import Session

_PLUGINS = "cuffwave.readers"
_HDF5 = b"\x89HDF\r\n\x1a\n"
_EVENT_SLACK_S = 1.0  # a marker may come just before the first sample, or just after the last
_PAPERWORK = {"readme", "license", "licence", "notes", "participants", "design", "sha256sums"}


@dataclass(frozen=True, slots=True)
class Format:
    kind: str  # as it reads in a sentence
    module: str | None  # with read(path), or "module:function"; None if only to be refused
    signatures: tuple[bytes, ...] = ()
    suffixes: tuple[str, ...] = ()
    takes_hints: bool = False  # read(path, rate_hz, hints)
    has_header: bool = False  # read_header(path), which loads no samples
    remedy: str = ""  # if it is refused

    def read(
        self, path: Path, rate_hz: float | None, hints: Hints, *, with_samples: bool
    ) -> Session:
        """Other packages' readers of this suffix are asked first."""
        session = _read_by_plugin(path, rate_hz, may_fail=self.module is not None)
        session = session or self._read(path, rate_hz, hints, with_samples=with_samples)
        if self is not _ARCHIVE:  # whose content has been through here
            _warn_of_stray_events(path, session)
        return session

    def _read(
        self, path: Path, rate_hz: float | None, hints: Hints, *, with_samples: bool
    ) -> Session:
        if self.module is None:
            raise InputError(f"{path} is {self.kind}, which cuffwave does not read. {self.remedy}")
        if not self.has_header:
            require_memory(path.stat().st_size)
        module, _, function = self.module.partition(":")
        if self.has_header and not with_samples:
            function = "read_header"
        reader = getattr(import_module(f"cuffwave.{module}"), function or "read")
        given = (rate_hz, hints) if self.takes_hints else ()
        session: Session = reader(path, *given)
        return session


def _unread(kind: str, suffixes: str, remedy: str, *signatures: bytes) -> Format:
    return Format(kind, None, signatures, tuple(suffixes.split()), remedy=remedy)


_ARCHIVE = Format("an archive", "formats.registry:read_archive", takes_hints=True)
_OPENSIGNALS = Format("an OpenSignals file", "formats.opensignals_hdf5")
_OTHER_ARCHIVE = _unread(
    "a kind of archive", ".7z .rar .tar .bz2 .xz", "Unpack it, and give the recording."
)
_TABLE = Format("a table", "formats.tables.delimited", takes_hints=True)
_BIDS = Format("a BIDS recording", "formats.bids")
_EDF = Format("an EDF file", "formats.edf", (), (".edf",), takes_hints=True)
_BIOPAC = Format("a BIOPAC file", "formats.biopac", (), (".acq",))
_BIOPAC_TEXT = Format("a BIOPAC text export", "formats.biopac_text", takes_hints=True)
_LABCHART = Format("a LabChart text export", "formats.labchart", takes_hints=True)
_MATLAB = Format(
    "a MATLAB file", "formats.matlab", (b"MATLAB 5", b"MATLAB 7"), (".mat",), takes_hints=True
)
_OPENBCI = Format("an OpenBCI file", "formats.openbci", takes_hints=True)
_SPIKE2 = Format("a Spike2 file", "formats.spike2", (), (".smr",))
_FORMATS = (
    Format("a session", "sessions.hdf5", (_HDF5,), (".h5", ".hdf5"), has_header=True),
    _EDF,
    Format("a WFDB record", "formats.wfdb_record", (), (".hea",)),
    Format("a BDF file", "formats.edf", (b"\xffBIOSEMI",), (".bdf",), takes_hints=True),
    _BIOPAC,
    Format(
        "a BrainVision header",
        "formats.brainvision",
        (b"Brain Vision", b"BrainVision"),
        (".vhdr", ".vmrk", ".eeg"),
    ),
    _MATLAB,
    Format("an EEGLAB data set", "formats.matlab", (), (".set",), takes_hints=True),
    Format("a GDF file", "formats.gdf", (b"GDF 1.", b"GDF 2."), (".gdf",)),
    Format("a FIF file", "formats.fif", (b"\0\0\0\x64\0\0\0\x1f",), (".fif",)),
    _SPIKE2,
    Format("a TDMS file", "formats.tdms", (b"TDSm",), (".tdms",), takes_hints=True),
    Format("a C3D file", "formats.c3d_file", (b"\x02\x50",), (".c3d",)),
    Format("a NumPy file", "formats.npy", (b"\x93NUMPY",), (".npy",), takes_hints=True),
    Format("an XDF file", "formats.xdf", (b"XDF:",), (".xdf",)),
    Format(
        "a workbook",
        "formats.tables.delimited:read_workbook",
        WORKBOOK_SIGNATURES,
        takes_hints=True,
    ),
    _unread(
        "LabChart's own kind of file",
        ".adicht .adidat",
        "In LabChart, export it as MATLAB, or as LabChart text with the block header.",
    ),
    _unread(
        "a WinDaq file",
        ".wdq .wdh .wdc",
        "In the WinDaq Waveform Browser, save it as a spreadsheet (CSV) with relative time.",
    ),
    _unread(
        "a Delsys EMGworks file",
        ".hpf",
        "Export it as CSV with the Delsys File Utility or EMGworks Analysis.",
    ),
    _unread(
        "a 64-bit Spike2 file",
        ".smrx",
        "In Spike2, export it as a 32-bit data file (.smr), or as MATLAB data.",
    ),
    _unread("an OT BioLab file", ".otb .otb+ .otb4", "In OT BioLab, export it as MATLAB."),
    _unread("an OpenViBE stream", ".ov", "Convert it to GDF or EDF with OpenViBE's file writers."),
)
# What a folder is searched for. Those that may be unreadable too, so that the user hears of them.
SUFFIXES = {suffix for known in _FORMATS for suffix in known.suffixes} - {".vmrk", ".eeg"}
SUFFIXES |= {".csv", ".dat", ".lvm", ".tsv", ".txt", ".xls", ".xlsx"}


def has_recording_suffix(path: Path) -> bool:
    """Whether a search of a folder takes it. An archive that lies unpacked beside it is not."""
    suffix, inner = path.suffix.lower(), path.with_suffix("")
    if suffix == ".gz":  # a BIDS recording is found by its folder
        is_taken = inner.suffix.lower() in SUFFIXES and not bids.is_recording(path)
        return is_taken and not os.path.lexists(inner)
    if suffix == ".zip":
        twins = (inner, *(inner.with_name(inner.name + each) for each in SUFFIXES))
        return not any(map(os.path.lexists, twins))
    return suffix in SUFFIXES or bool(_plugins_for(path))


def is_paperwork(path: Path) -> bool:
    """Whether its name is that of a text that comes with recordings."""
    stem = Path(path.name.lower().removesuffix(".gz")).stem
    return stem in _PAPERWORK or stem.endswith(("_events", "_markers", "_edits", "_design"))


def main_file(path: Path) -> Path:
    """The header that this file belongs to, or else itself."""
    headers = (each.find_header(path) for each in (wfdb_record, brainvision, eeglab, tdms))
    return next(filter(None, headers), path)


def parts_of(path: Path) -> list[Path]:
    """The other files that are read for a recording."""
    match path.suffix.lower():
        case ".hea":
            return wfdb_record.parts_of(path)
        case ".vhdr":
            return brainvision.parts_of(path)
        case ".set":
            return eeglab.parts_of(path)
        case ".fif":
            return fif.parts_of(path)
        case ".csv" if os.path.lexists(sidecar_path(path)):
            return [sidecar_path(path)]
        case ".csv" if beats := beats_beside(path):
            return [beats]
    return []


def identify(path: Path) -> tuple[Path, Format]:
    """The file to open and its format, by content first and by suffix second."""
    if bids.is_recording(path):
        return path, _BIDS
    path = main_file(path)
    head = first_bytes(path).removeprefix(b"\xef\xbb\xbf")
    known = (*_FORMATS, _OTHER_ARCHIVE)
    by_suffix = next((each for each in known if path.suffix.lower() in each.suffixes), _TABLE)
    if archive.is_archive(path, head):  # as some programs' own files are
        return path, _ARCHIVE if by_suffix.module else by_suffix
    if head.startswith(_HDF5):
        from cuffwave.formats import opensignals_hdf5

        if opensignals_hdf5.is_recording(path):
            return path, _OPENSIGNALS
    by_content = (each for each in known if head.startswith(each.signatures))
    return path, next(by_content, None) or _by_layout(head) or by_suffix


def read_archive(path: Path, rate_hz: float | None, hints: Hints) -> Session:
    with archive.unpacked(path) as files:
        likely = [file for file in files if has_recording_suffix(file) and not is_paperwork(file)]
        mains = dict.fromkeys(main_file(file) for file in likely or files)
        parts = {part for main in mains for part in parts_of(main)}
        if len(found := [main for main in mains if main not in parts]) != 1:
            names = ", ".join(files.get(main, main.name) for main in found[:5]) or "none"
            raise InputError(
                f"it must hold one recording, and holds {len(found)}: {names}"
                f"{' and more' * (len(found) > 5)}. Unpack it, and give its files or its folder."
            )
        inner, inner_format = identify(found[0])
        if inner_format is _ARCHIVE:
            raise InputError("it holds another archive. Unpack it, and give the recording.")
        if unread := [name for file, name in files.items() if file not in (inner, *parts)]:
            warn(path, f"{files[inner]} is read, and not its other files: {', '.join(unread[:5])}.")
        with reading(inner, inner_format.kind):
            return inner_format.read(inner, rate_hz, hints, with_samples=True)


def _plugins_for(path: Path) -> list[Plugin]:
    """An entry point's name is the suffix that it reads."""
    name = path.name.casefold()
    return [each for each in find_plugins(_PLUGINS) if name.endswith("." + each.name.lstrip("."))]


def _read_by_plugin(path: Path, rate_hz: float | None, *, may_fail: bool) -> Session | None:
    """None if no plug-in takes it. A faulty one never keeps cuffwave from a format of its own."""
    for plugin in _plugins_for(path):
        try:
            with plugin.blamed():
                session = plugin.load()(path, rate_hz)
                if not (session is None or (isinstance(session, Session) and session.channels)):
                    raise TypeError("it must return a Session with channels, or None")
        except PluginError as error:
            if not (may_fail and path.suffix.lower() in {*SUFFIXES, ".gz", ".zip"}):
                raise
            warn(path, f"it is read without a plug-in. {error}")
            continue
        if session:
            return session
    return None


def _warn_of_stray_events(path: Path, session: Session) -> None:
    end_s = session.duration_s
    stray = [
        event
        for event in session.events
        if event.onset_s > end_s + _EVENT_SLACK_S or event.end_s < -_EVENT_SLACK_S
    ]
    if stray:
        warn(
            path,
            f"{len(stray)} of {len(session.events)} events lie outside the recording, which lasts "
            f"{end_s:g} s: {stray[0].label!r} is at {stray[0].onset_s:.10g} s. They may be on "
            "another clock, or the recording may be cut short.",
        )


def _by_layout(head: bytes) -> Format | None:
    """The formats that have no fixed signature."""
    # An EDF file starts as a table might, with a zero and spaces, but has no line ends there.
    if head.startswith(b"0       ") and head[170:171] == b"." and b"\n" not in head[:256]:
        return _EDF
    text = head.replace(b"\0", b"")  # of UTF-16 as well
    if re.search(rb'(^|[\r\n\xfe\xff])[ "]*Interval *= *"?[\t;, ]*"?[\d.,]+', text, re.I) and (
        re.search(rb"(ChannelTitle|ExcelDateTime|TimeFormat|Range) *=|=\t", text, re.I)
    ):
        return _LABCHART
    if re.search(rb'\d msec/sample[^\r\n]*[\r\n]+"?\d+ channel', text):
        return _BIOPAC_TEXT
    if re.search(rb'(^|[\r\n\xfe\xff])[ "]*%OpenBCI', text, re.I):
        return _OPENBCI
    if head[2:12] == b"(C) CED 87":
        return _SPIKE2
    for order in "<>" if len(head) > 20 else "":
        # MATLAB's version 4 starts with a type, a shape, a flag and the first matrix's name.
        kind, _, _, is_complex, letters = struct.unpack_from(f"{order}5I", head)
        if kind < 1053 and is_complex < 2 and re.fullmatch(rb"\w+\0", head[20 : 20 + letters]):
            return _MATLAB
        # AcqKnowledge starts with two spare bytes, its file version and its header's length.
        spare, version, header_bytes, channels = struct.unpack_from(f"{order}HIIH", head)
        if not spare and 30 <= version < 256 and 100 < header_bytes < 2**16 and channels:
            return _BIOPAC
    return None

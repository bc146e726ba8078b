"""What was measured of one rig: its sensors' gains, and its self-test."""

import json
import math
from dataclasses import asdict, dataclass, field, fields, replace
from os import PathLike
from pathlib import Path
from typing import Any, Self

from cuffwave._errors import InputError
from cuffwave._notebook import card
from cuffwave._output import atomic_file

GAIN_LIMITS = (0.9, 1.1)
_FORMAT, _VERSION = "cuffwave-calibration", 1


@dataclass(frozen=True, slots=True, kw_only=True)
class Check:
    """One verdict of a self-test.

    Attributes
    ----------
    name : str
        What was checked, such as "leak" or "proximal pump".
    passed : bool
    found : str
        The measurement and its tolerance, in words.
    remedy : str
        What to do about a failure; empty if it passed.
    """

    name: str
    passed: bool
    found: str
    remedy: str = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class SelfTest:
    """The result of `cuffwave selftest`.

    Attributes
    ----------
    passed : bool
        Whether every check did.
    delay_ms : float or None
        How much later the distal pulse channel is than the proximal one, for the same pressure.
        None if the test ended before that was measured.
    gain : float or None
        The distal pulse channel over the proximal one, with the calibration's gains applied.
    checks : tuple of Check
    valve_curves : dict
        For each cuff, pairs of an opening (0 to 1) and the share of the pressure that is then
        lost in a second.
    measured : str
        When, in ISO 8601.
    emulated : bool
        Whether the rig was an emulator.

    Examples
    --------
    >>> from cuffwave.drivers import Calibration
    >>> result = SelfTest(passed=True, delay_ms=0.2, gain=1.01)  # as `selftest` returns it
    >>> Calibration(selftest=result).write("rig.json")
    >>> Calibration.read("rig.json").selftest.delay_ms
    0.2
    """

    passed: bool
    delay_ms: float | None
    gain: float | None
    checks: tuple[Check, ...] = ()
    valve_curves: dict[str, list[list[float]]] = field(default_factory=dict)
    measured: str = ""
    emulated: bool = False

    def __post_init__(self) -> None:
        if not (self.delay_ms is None or math.isfinite(self.delay_ms)):
            raise InputError(f"A self-test's delay cannot be {self.delay_ms}. Run it again.")
        if not (self.gain is None or 0 < self.gain < math.inf):
            raise InputError(f"A self-test's gain cannot be {self.gain}. Run it again.")

    def _repr_html_(self) -> str:
        facts = {
            "Distal delay (ms)": self.delay_ms,
            "Distal gain": self.gain,
            "Measured": self.measured,
        }
        rig = "an emulator" if self.emulated else "the rig"
        title = f"Self-test of {rig}: {'passed' if self.passed else 'FAILED'}"
        failed = [f"{c.name}: {c.found}. {c.remedy}" for c in self.checks if not c.passed]
        passed = [check.name for check in self.checks if check.passed]
        return card(title, facts | {"Passed": passed}, warnings=failed)

    def as_json(self) -> dict[str, Any]:
        return {**asdict(self), "checks": [asdict(check) for check in self.checks]}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        known = {each.name: stored[each.name] for each in fields(cls) if each.name in stored}
        known["checks"] = tuple(Check(**check) for check in known.get("checks", ()))
        return cls(**known)


@dataclass(frozen=True, slots=True, kw_only=True)
class Calibration:
    """The gain of each sensor, relative to its nominal scale. Zeros drift, so they are not kept.

    Parameters
    ----------
    proximal_gain, distal_gain : float
        The factor on each sensor's nominal reading, from 0.9 to 1.1.
    measured : str
        When, in ISO 8601; empty for the nominal gains.
    selftest : SelfTest, optional
        The rig's latest self-test.

    Methods
    -------
    read
        Read a calibration file.
    write
        Write one.

    Examples
    --------
    >>> Calibration(proximal_gain=1.02).write("rig.json")
    >>> Calibration.read("rig.json").proximal_gain
    1.02
    """

    proximal_gain: float = 1.0
    distal_gain: float = 1.0
    measured: str = ""
    selftest: SelfTest | None = None

    def __post_init__(self) -> None:
        low, high = GAIN_LIMITS
        for gain in (self.proximal_gain, self.distal_gain):
            if not low <= gain <= high:
                raise InputError(
                    f"A sensor's gain of {gain:.3g} lies outside {low:g} to {high:g}. Check the "
                    "sensor, the manometer and its unit (mmHg), and calibrate again."
                )

    def with_selftest_of(self, earlier: "Calibration") -> Self:
        """These gains with an earlier self-test, whose gain is restated for them."""
        selftest = earlier.selftest
        if selftest and selftest.gain:
            change = self.distal_gain / earlier.distal_gain
            change /= self.proximal_gain / earlier.proximal_gain
            selftest = replace(selftest, gain=round(selftest.gain * change, 4))
        return replace(self, selftest=selftest)

    @classmethod
    def read(cls, path: str | PathLike[str]) -> Self:
        """Read a calibration.

        Parameters
        ----------
        path : str or path
            A file from `cuffwave calibrate`, `cuffwave selftest` or `write`.

        Returns
        -------
        Calibration
            For `connect`.
        """
        try:
            stored = json.loads(Path(path).read_bytes())
            if (stored["format"], stored["format_version"]) != (_FORMAT, _VERSION):
                raise ValueError("it has another format or a later version")
            return cls(
                proximal_gain=stored["proximal_gain"],
                distal_gain=stored["distal_gain"],
                measured=str(stored["measured"]),
                selftest=SelfTest.from_json(stored["selftest"]) if stored.get("selftest") else None,
            )
        except (OSError, ValueError, LookupError, TypeError) as error:
            raise InputError(
                f"{path} cannot be read as a calibration ({error}). Give a file made by "
                "`cuffwave calibrate` or `cuffwave selftest`."
            ) from error

    def write(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write it as JSON, whole or not at all.

        Parameters
        ----------
        path : str or path
            The file.
        overwrite : bool
            Whether a file that exists may be replaced.
        """
        stored = {"format": _FORMAT, "format_version": _VERSION, **asdict(self)}
        if not self.selftest:
            del stored["selftest"]
        with atomic_file(Path(path), overwrite=overwrite) as temporary:
            temporary.write_text(json.dumps(stored, indent=2) + "\n", encoding="utf-8")

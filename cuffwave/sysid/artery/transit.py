"""Each accepted beat's transit time, as recorded and with the instruments taken out."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cuffwave._numerics import Floats, Ints
from cuffwave.sessions import Channel, Event
from cuffwave.signals.pulses import Pulse, smooth_pulse
from cuffwave.signals.rhythm import local_median
from cuffwave.signals.series import scatter, smooth_random_walk, winsorize
from cuffwave.sysid.artery.alignment import Alignment
from cuffwave.sysid.artery.fitting import resample_pair
from cuffwave.sysid.artery.identification import Identified, refit
from cuffwave.sysid.artery.instruments import curves
from cuffwave.sysid.artery.instruments.clocks import Course, find_clock_faults
from cuffwave.sysid.artery.instruments.common_noise import find_common_noise
from cuffwave.sysid.artery.instruments.finding import Finding, total_shift_ms
from cuffwave.sysid.artery.responses import frequency_responses
from cuffwave.sysid.artery.tube import fit_viscous_tubes
from cuffwave.sysid.artery.upstrokes import Upstrokes, time_upstrokes
from cuffwave.sysid.cardiac.channels import Site
from cuffwave.sysid.cardiac.holds import Holds, hold_at
from cuffwave.sysid.cardiac.phases import phase_at

_FEWEST_BEATS = 5
_PRECISE_MS = 2.0  # how well the models must agree with the upstrokes from beat to beat
# How unlike a tube the responses may be; and less where a monitor has delayed and filtered a pulse.
_TUBE_MISFITS = (0.2, 0.06)
# The most that straightening may leave of the models' loss. It magnifies noise, which is allowed
# for in sensors of volume; sensors of pressure are presumed straight.
_LOSS_LEFT = (1.3, 0.9)
_SOUND_MISFIT = 0.06  # of the curves' own fit; with more, they must leave a tube to be believed
# The leading edge tends to overstate a change of the wall, and the tube to understate it.
_TUBE_SHARE = 1 / 3
# How far ordinary curves move the upstrokes when a pulse's size changes by a factor of e.
_UNKNOWN_CURVE_MS = 5.0


@dataclass(frozen=True, slots=True, eq=False)
class Transit:
    """Arrays have a row for each accepted beat."""

    identified: Identified  # the models that the surface is made of
    raw_ms: Floats
    corrected_ms: Floats
    upstrokes: Upstrokes | None  # None where each model's leading edge is the transit time
    model_share: float  # the weight of each beat's own model, beside that of its upstrokes
    tube_like: bool  # the models are precise, and their responses those of a tube
    findings: tuple[Finding, ...]

    @property
    def faults(self) -> list[Finding]:
        """The findings that can differ from beat to beat, as the rig's mismatch cannot."""
        return [each for each in self.findings if each.kind != "channel_mismatch"]

    @property
    def is_curved(self) -> bool:
        return any(each.kind == "sensor_curve" for each in self.findings)

    @property
    def models_corrected(self) -> bool:
        """Whether the responses are free of all that was found."""
        faults = self.faults
        return not faults or (self.upstrokes is not None and all(each.corrected for each in faults))


@dataclass(frozen=True, slots=True, eq=False)
class _Reading:
    delay_ms: Floats
    upstrokes: Upstrokes
    echo_ms: Floats | None = None  # only of a tube
    model_share: float = 0.0

    @property
    def tube_like(self) -> bool:
        return self.echo_ms is not None


def estimate_transit(
    identified: Identified,
    proximal: Site,
    distal: Site,
    alignment: Alignment,
    phases: tuple[Event, ...],
    holds: Holds | None,
    baseline: tuple[Event, ...] = (),
) -> Transit:
    """Read the delays, find what the instruments add to them, and read again without that."""
    onset_s, is_default = identified.accepted("onset_s"), identified.settings.method == "upstroke"
    noise = find_common_noise(proximal.pulse, distal.pulse, onset_s, alignment.lag_s)
    worst_misfit = 0.0 if noise else _TUBE_MISFITS[bool(alignment.instrument_delay)]
    raw = _read(identified, _slide(identified, proximal.pulse, distal.pulse), worst_misfit)

    heights = [_log_height(identified, site) for site in ("proximal", "distal")]
    if holds:  # one converter samples both of the rig's channels
        timing = _mismatch(holds, len(onset_s))
    else:
        diastolic = identified.accepted("proximal_diastolic") if proximal.is_pressure() else None
        course = Course(onset_s, raw.delay_ms, raw.echo_ms, diastolic, heights[0])
        timing = find_clock_faults(course, phases, baseline)
    late_ms = total_shift_ms(timing, len(onset_s))

    final, reading, channels = identified, raw, (proximal.channel, distal.channel)
    if late_ms.any():
        final = refit(identified, *channels, late_ms)
        reading = raw = _read(final, raw.upstrokes, worst_misfit, late_ms)

    labels = np.unique(phase_at(phases, onset_s), return_inverse=True)[1]
    group, curve = labels + (len(phases) + 1) * hold_at(holds, onset_s), None
    of_pressures = proximal.is_pressure() and distal.is_pressure()
    if found := _fit_curves(
        identified,
        channels,
        raw.delay_ms - late_ms,
        late_ms,
        heights[0],
        group,
        of_pressures,
        bool(holds),
    ):
        straight = (
            found.straighten(channels[0], 0, 0.0),
            found.straighten(channels[1], 1, alignment.lag_s),
        )
        trial = refit(identified, *straight, late_ms)
        pulses = [smooth_pulse(each.samples, each.rate_hz) for each in straight]
        again = _read(trial, _slide(trial, pulses[0], pulses[1]), worst_misfit, late_ms)
        # The curves' own fit is stiffer than the beats' models, so those must gain by them too.
        helps = np.median(trial.models.loss / final.models.loss) < _LOSS_LEFT[of_pressures]
        if helps and (again.tube_like or found.misfit < _SOUND_MISFIT):
            curve = _curve_finding(found, channels, raw.delay_ms - again.delay_ms, is_default)
            channels, reading, final = straight, again, trial
    if not (curve or noise) and (found or not raw.tube_like):
        curve = _unknown_curves(dict(zip((proximal, distal), heights, strict=True)))

    if not is_default:
        spectra = frequency_responses(identified.models, identified.settings.fit_rate_hz)
        edge_ms = 1000 * (spectra.transit_s() + identified.shift_s)
        noise = noise and replace(noise, shift_ms=edge_ms - raw.delay_ms)
        findings = tuple(filter(None, (*timing, curve, noise)))
        return Transit(identified, edge_ms, edge_ms - late_ms, None, 1.0, raw.tube_like, findings)
    if not (reading.tube_like or noise):
        final = refit(identified, *channels, late_ms, borrow=True)
    return Transit(
        final,
        raw.delay_ms,
        reading.delay_ms - late_ms,
        reading.upstrokes,
        reading.model_share,
        reading.tube_like,
        tuple(filter(None, (*timing, curve, noise))),
    )


def _slide(identified: Identified, proximal: Pulse, distal: Pulse) -> Upstrokes:
    foot_to_foot_s = identified.accepted("foot_to_foot_ms") / 1000
    return time_upstrokes(proximal, distal, identified.accepted("onset_s"), foot_to_foot_s)


def _read(
    identified: Identified,
    upstrokes: Upstrokes,
    worst_misfit: float,
    late_ms: Floats | float = 0.0,
) -> _Reading:
    """The upstrokes give each beat's delay. In a tube, the models then correct its slow part.

    An echo overlaps the upstroke, so there the upstrokes overstate a change of the wall by up to a
    third, and follow the bed too. `late_ms` was taken out of the models, but not of the pulses.
    """
    onset_s, shift_s = identified.accepted("onset_s"), identified.shift_s
    spectra = frequency_responses(identified.models, identified.settings.fit_rate_hz)
    delay_ms, edge_ms = 1000 * upstrokes.delay_s, 1000 * (spectra.transit_s() + shift_s) + late_ms
    precise = len(onset_s) >= _FEWEST_BEATS and scatter(edge_ms - delay_ms) < _PRECISE_MS
    tubes = fit_viscous_tubes(spectra, shift_s) if precise and worst_misfit else None
    if tubes is None or np.median(tubes.misfit) > worst_misfit:
        # Where the models are sound, their edge is nearer to the wave's front than the feet are.
        level_ms = (
            np.median(edge_ms - delay_ms) if precise and worst_misfit == _TUBE_MISFITS[0] else 0.0
        )
        return _Reading(delay_ms + level_ms, upstrokes)
    beyond_ms = 1000 * (tubes.transit_s + tubes.delay_s) + late_ms - edge_ms
    model_ms = edge_ms + _TUBE_SHARE * (beyond_ms - np.median(beyond_ms))
    blended_ms, share = _blend(onset_s, delay_ms, model_ms)
    return _Reading(blended_ms, upstrokes, 1000 * tubes.transit_s, share)


def _blend(onset_s: Floats, upstroke_ms: Floats, model_ms: Floats) -> tuple[Floats, float]:
    """Both readings of each beat, in the shares that scatter least, on the models' slow course."""
    bias_ms = model_ms - upstroke_ms
    usual_ms = local_median(bias_ms, 5)
    # Where the two disagree, one has gone astray: the one that is further from its neighbours.
    apart = np.abs(bias_ms - usual_ms) > max(5 * scatter(bias_ms), 1.0)
    upstroke_jump, model_jump = (np.abs(x - local_median(x, 5)) for x in (upstroke_ms, model_ms))
    upstroke_ms = np.where(apart & (upstroke_jump > model_jump), model_ms - usual_ms, upstroke_ms)
    bias_ms = np.where(apart, usual_ms, bias_ms)
    slow_ms = smooth_random_walk(bias_ms[:, None], onset_s, np.ones(len(onset_s)))[:, 0]
    steady, rest = (
        winsorize(np.diff(upstroke_ms + slow_ms, 2)),
        winsorize(np.diff(bias_ms - slow_ms, 2)),
    )
    share = float(np.clip(-steady @ rest / max(float(rest @ rest), 1e-12), 0, 1))
    return upstroke_ms + slow_ms + share * (bias_ms - slow_ms), share


def _log_height(identified: Identified, site: str) -> Floats:
    height = identified.accepted(f"{site}_systolic") - identified.accepted(f"{site}_diastolic")
    return np.asarray(np.log(np.maximum(height, 1e-300)))


def _mismatch(holds: Holds, beats: int) -> list[Finding]:
    if holds.mismatch is None:
        return []
    delay_ms, gain = holds.mismatch
    return [
        Finding(
            kind="channel_mismatch",
            corrected=True,
            figures={"delay_ms": delay_ms, "gain": gain},
            text=f"The rig's self-test found its distal channel {abs(delay_ms):.2f} ms "
            f"{'later' if delay_ms > 0 else 'earlier'} than its proximal one, with {gain:.2f} "
            "times the gain. Both were taken out.",
            shift_ms=np.full(beats, delay_ms),
            error_ms=np.zeros(beats),
        )
    ]


def _fit_curves(
    identified: Identified,
    channels: tuple[Channel, Channel],
    delay_ms: Floats,
    late_ms: Floats,
    log_height: Floats,
    group: Ints,
    of_pressures: bool,
    high_passed: bool,
) -> curves.Curves | None:
    """At one rate for every method, and with the same lag left between the pulses."""
    settings = replace(
        identified.settings, fit_rate_hz=curves.RATE_HZ, cutoff_hz=0.45 * curves.RATE_HZ
    )
    shift_s = float(np.median(delay_ms)) / 1000 - curves.LAG / curves.RATE_HZ
    pair = resample_pair(
        *channels,
        shift_s,
        settings,
        (identified.accepted("onset_s"), late_ms),
    )
    windows = np.round(identified.windows * curves.RATE_HZ / identified.settings.fit_rate_hz)
    return curves.fit_curves(
        pair,
        windows.astype(np.int64),
        delay_ms,
        log_height,
        group,
        of_pressures=of_pressures,
        high_passed=high_passed,
    )


def _curve_finding(
    found: curves.Curves, channels: tuple[Channel, Channel], shift_ms: Floats, corrected: bool
) -> Finding:
    ratios = [found.slope_ratio(sensor) for sensor in (0, 1)]
    outcome = (
        f"Both were straightened, which moved the transit time by {-np.median(shift_ms):+.1f} ms."
        if corrected
        else "This method leaves them so, and no change that they explain is called real."
    )
    figures: dict[str, Any] = {"proximal_slope_ratio": ratios[0], "distal_slope_ratio": ratios[1]}
    return Finding(
        kind="sensor_curve",
        corrected=corrected,
        figures=figures | {"shift_ms": float(np.median(shift_ms))},
        text=f"The sensors are curved: at the top of the pulse, {channels[0].name!r} has "
        f"{ratios[0]:.2f} times the sensitivity that it has at the foot, and {channels[1].name!r} "
        f"{ratios[1]:.2f} times. {outcome}",
        shift_ms=shift_ms,
        error_ms=0.06 * shift_ms,
    )


def _unknown_curves(heights: dict[Site, Floats]) -> Finding | None:
    """A sensor of volume whose pulse changes in size, on a pair too noisy to show its curve."""
    sizes = {s.channel.name: local_median(h, 21) for s, h in heights.items() if not s.is_pressure()}
    spans = {name: np.ptp(np.quantile(size, (0.05, 0.95))) for name, size in sizes.items()}
    if max(spans.values(), default=0.0) < 0.25:
        return None
    name = max(spans, key=lambda name: spans[name])
    factor, size_ms = float(np.exp(spans[name])), float(_UNKNOWN_CURVE_MS * spans[name])
    return Finding(
        kind="sensor_curve",
        corrected=False,
        figures={"channel": name, "size_ratio": factor, "possible_shift_ms": size_ms},
        text=f"The pulse in {name!r} changes in size by a factor of {factor:.1f}, and that "
        f"sensor's curve could not be measured. An ordinary curve would move the transit time by "
        f"about {size_ms:.1f} ms, which the tests allow for.",
        shift_ms=_UNKNOWN_CURVE_MS * sizes[name],
        error_ms=_UNKNOWN_CURVE_MS * sizes[name],
    )

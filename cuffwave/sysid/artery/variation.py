"""Each beat's standard errors, and whether a phase varies by more. See docs/methods/changes.md."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import fdtrc

from cuffwave._blocks import blocks as row_blocks
from cuffwave._blocks import stack_blocks
from cuffwave._numerics import Complexes, Floats, Ints, parallel_map
from cuffwave.sysid.artery.noise import (
    MODES,
    compute_misfit,
    departures,
    fit_fixed_model,
)
from cuffwave.sysid.artery.responses import LAGS_S, ROW_SAMPLES, Spectra
from cuffwave.sysid.artery.settings import HIGHEST_SOUND_RATE_HZ
from cuffwave.sysid.artery.surrogates import Block, fit_block, split_into_blocks
from cuffwave.sysid.artery.transit import Transit

Z_95 = 1.959964
# A block's standard errors come within 6 % from the first, and 8 % from the second. That will do
# in a long recording, whose phases average over many blocks.
_SURROGATES_A_BLOCK, _SURROGATES_IF_MANY, _MANY_BLOCKS = 240, 150, 20
# The fixed model shows the sign and rough size of ARX's bias, and has some of its own.
_BIAS_BELIEVED = 0.6
# Noise in the input leaves a trace that follows the beat, and puts the statistic up to 10 % high.
_ALLOWANCE = 1.12
_MODEL_ERROR_LEFT = 0.85  # after blending; set so that 95 % intervals cover known arteries
_CURVE_RIPPLE_MS = 0.3  # breathing moves each pulse along its curve


@dataclass(frozen=True, slots=True, eq=False)
class Scatter:
    """What the estimator makes of one block when the artery is fixed."""

    transit_se_s: float  # these three for a beat of usual relative_se
    impulse_se: Floats
    response_se: Floats
    transit_variance_s2: float  # these two over the whole block
    impulse_variance: Floats


def _simulate_scatter(block: Block, surrogates: int) -> Scatter:
    # Borrowing models are slow to fit, and their surrogates give only the responses' bands.
    wanted = surrogates / (4 if block.settings.borrowed_beats else 1)
    copies = math.ceil(wanted / len(block.rows))
    spectra = block.surrogates(block.model, copies, np.random.default_rng(block.rows[0]))
    fixed = Spectra(spectra.frequency_hz, block.model.response(spectra.frequency_hz)[None])
    relative_se = np.tile(block.relative_se, copies)[:, None]

    def standard_error(found: Floats | Complexes, truth: Floats | Complexes) -> Floats:
        # From a quantile, since the choice of orders gives the errors heavy tails.
        usual = found.mean(axis=0)
        errors = np.abs(found - usual + _BIAS_BELIEVED * (usual - truth)) / relative_se
        # Sorting rows is several times quicker than np.quantile down columns.
        ranked, (rank, share) = np.sort(errors.T.copy()), divmod(0.95 * (len(errors) - 1), 1)
        return np.asarray(ranked[:, int(rank) : int(rank) + 2] @ (1 - share, share) / Z_95)

    transit_s, impulse = spectra.transit_s, spectra.impulse
    return Scatter(
        float(standard_error(transit_s[:, None], fixed.transit_s)[0]),
        standard_error(impulse, fixed.impulse),
        standard_error(spectra.values, fixed.values),
        float(transit_s.var()),
        impulse.var(axis=0),
    )


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Variation:
    """Whether the artery varies from beat to beat within a phase."""

    beats: int
    transit_sd_ms: float
    transit_floor_ms: float  # the SD that a fixed artery would show
    transit_real_share: float  # of the variance
    impulse_real_share: float
    p_value: float  # that one fixed model and noise explain the phase
    real: bool  # at 5 %, corrected for the number of phases
    impulse_sd: Floats = field(repr=False)  # over the lags
    impulse_floor: Floats = field(repr=False)


def _test_variation(
    groups: Sequence[Sequence[Block]],
    scatter: dict[Block, Scatter],
    transit: Transit,
    floor_ms: Floats,
    impulse: Floats,
    phases: int,
) -> Variation:
    """Each group of blocks has a fixed model of its own, as each hold of the cuffs must."""
    blocks = [block for group in groups for block in group]
    rows = [np.concatenate([block.rows for block in group]) for group in groups]
    sizes = [len(block.rows) for block in blocks]
    dof = sum(sizes) - len(groups)

    def variance(values: Floats) -> Floats:
        return np.asarray(sum(_sum_of_squares(values, each) for each in rows) / dof)

    observed, floor = variance(transit.corrected_ms), np.mean(floor_ms[np.concatenate(rows)] ** 2)
    impulse_floor = np.average([scatter[b].impulse_variance for b in blocks], 0, sizes)
    impulse_variance, p_value = variance(impulse), _p_value(groups)
    impulse_share = _real_share(impulse_variance, impulse_floor)
    if faults := transit.faults:
        # The F test would find whatever is left of them, so the transit time must bear it out.
        floor += (
            sum(variance(2 * each.left_ms) for each in faults)
            + transit.is_curved * _CURVE_RIPPLE_MS**2
        )
        p_value = max(p_value, float(fdtrc(dof / 2, dof / 2, observed / floor / _ALLOWANCE)))
    return Variation(
        beats=sum(sizes),
        transit_sd_ms=float(observed) ** 0.5,
        transit_floor_ms=float(floor) ** 0.5,
        transit_real_share=_real_share(observed, np.asarray(floor)),
        impulse_real_share=impulse_share if transit.models_corrected else math.nan,
        p_value=p_value,
        real=p_value * phases < 0.05,
        impulse_sd=np.sqrt(impulse_variance),
        impulse_floor=np.sqrt(impulse_floor),
    )


def _sum_of_squares(values: Floats, rows: Ints) -> Floats:
    """Of these rows about their mean."""
    count = len(rows)
    mean = sum(values[rows[part]].sum(axis=0) for part in row_blocks(count, ROW_SAMPLES)) / count
    parts = (values[rows[part]] - mean for part in row_blocks(count, ROW_SAMPLES))
    return np.asarray(sum((part**2).sum(axis=0) for part in parts))


def _real_share(observed: Floats, floor: Floats) -> float:
    return max(0.0, 1 - float(np.sum(floor)) / max(float(np.sum(observed)), 1e-300))


def _p_value(groups: Sequence[Sequence[Block]]) -> float:
    """An F test of the beats' own departures from their group's fixed model, against the noise."""
    squares = dof = 0.0
    for blocks in groups:
        model = fit_fixed_model((block.moments for block in blocks), blocks[0].settings.fit_rate_hz)
        total = np.sum(
            [departures(compute_misfit(b.beats[b.sound], model), b.noise) for b in blocks], 0
        )
        shared = total[-1, :-1] @ np.linalg.lstsq(total[:-1, :-1], total[-1, :-1])[0]
        squares += total[-1, -1] - shared
        dof += MODES * (sum(int(block.sound.sum()) for block in blocks) - 1)
    # Few of a beat's samples say anything of the noise in the pulse's band: about as many again.
    return float(fdtrc(dof, dof, max(squares, 0.0) / dof / _ALLOWANCE))


@dataclass(frozen=True, slots=True, eq=False)
class Assessment:
    """Standard errors are NaN for the beats of a phase too short to measure its noise."""

    blocks: Sequence[Block]
    transit_se_ms: Floats
    impulse_se: Floats
    response_se: Floats
    variation: Mapping[str, Variation]


def assess(
    transit: Transit,
    spectra: Spectra,
    groups: Mapping[str, Sequence[Ints]],
    progress: Callable[[float], None],
) -> Assessment:
    """`groups` holds, for each phase, the sets of accepted beats that should share a model."""
    identified, settings = transit.identified, transit.identified.settings

    if settings.fit_rate_hz > HIGHEST_SOUND_RATE_HZ:
        groups = {}
    pieces = {label: [split_into_blocks(rows) for rows in sets] for label, sets in groups.items()}
    work = [rows for sets in pieces.values() for split in sets for rows in split]
    surrogates = _SURROGATES_IF_MANY if len(work) > _MANY_BLOCKS else _SURROGATES_A_BLOCK

    def study(rows: Ints) -> tuple[Block, Scatter]:
        block = fit_block(rows, identified.pair, identified.windows, settings)
        return block, _simulate_scatter(block, surrogates)

    scatter = dict(parallel_map(study, work, progress))

    count = len(spectra.values)
    transit_se_ms, floor_ms, relative_se = np.full((3, count), np.nan)
    in_block = np.full(count, -1)
    for n, (block, found) in enumerate(scatter.items()):
        transit_se_ms[block.rows], floor_ms[block.rows] = _transit_errors_ms(transit, block, found)
        relative_se[block.rows], in_block[block.rows] = block.relative_se, n

    def of_each_beat(of_blocks: list[Floats], columns: int) -> Floats:
        usual = np.array([*of_blocks, np.full(columns, np.nan)])
        return stack_blocks(
            lambda rows: np.asarray(relative_se[rows, None] * usual[in_block[rows]]),
            count,
            ROW_SAMPLES,
        )

    starting = {block.rows[0]: block for block in scatter}
    tested = {
        label: [[starting[rows[0]] for rows in split] for split in sets if split]
        for label, sets in pieces.items()
        if any(sets)
    }
    impulse = spectra.impulse
    variation = parallel_map(
        lambda sets: _test_variation(sets, scatter, transit, floor_ms, impulse, len(tested)),
        list(tested.values()),
    )
    return Assessment(
        list(scatter),
        transit_se_ms,
        of_each_beat([found.impulse_se for found in scatter.values()], len(LAGS_S)),
        of_each_beat([found.response_se for found in scatter.values()], len(spectra.frequency_hz)),
        dict(zip(tested, variation, strict=True)),
    )


def _transit_errors_ms(transit: Transit, block: Block, found: Scatter) -> tuple[Floats, Floats]:
    """Each beat's standard error, and the SD that a fixed artery would show. Only one has bias."""
    of_model_ms = 1000 * found.transit_se_s * block.relative_se
    if transit.upstrokes is None:
        return of_model_ms, np.full(len(block.rows), 1000 * found.transit_variance_s2**0.5)
    length = 1 << round(2 * block.settings.fit_rate_hz).bit_length()
    frequency_hz = np.fft.rfftfreq(length, 1 / block.settings.fit_rate_hz).astype(np.float64)
    variance = 2 * block.noise.amplitude(length) ** 2 / length
    own_ms = (
        1000
        * block.noise_scale
        * transit.upstrokes.standard_error_s(block.rows, frequency_hz, variance)
    )
    share = transit.model_share
    se_ms = (1 - share) * own_ms + share * _MODEL_ERROR_LEFT * of_model_ms
    return se_ms, np.minimum(se_ms, own_ms)

"""Linear models of one output, in MATLAB's conventions: their responses and uncertainty."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import accumulate
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from cuffwave._errors import InputError
from cuffwave._notebook import card
from cuffwave._numerics import Complexes, Floats
from cuffwave.sysid.linear.prediction import Predictor
from cuffwave.sysid.linear.responses import Band, Path, require_count, require_level
from cuffwave.sysid.linear.search import poles_inside
from cuffwave.sysid.linear.signals import Signals, signals
from cuffwave.sysid.linear.validation import Comparison, ResidualTests, comparison, residual_tests

if TYPE_CHECKING:
    import pandas as pd
    from scipy.signal import dlti

PerInput = Any  # a value for one input, a list of them for several


class Fit(Protocol):
    """What a model remembers of its estimation."""

    @property
    def n_samples(self) -> int: ...
    @property
    def has_constant(self) -> bool: ...
    @property
    def covariance(self) -> Floats: ...
    @property
    def losses(self) -> "pd.DataFrame": ...


@dataclass(frozen=True, slots=True, eq=False)
class FixedFit:
    """The fit of one given structure."""

    n_samples: int
    has_constant: bool
    covariance: Floats

    @property
    def losses(self) -> "pd.DataFrame":
        raise InputError("This fit searched no structures. Use arx with ranges of orders.")


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class LinearModel(ABC):
    """What `ArxModel` and `OeModel` share: A(q) y(t) = B(q) / F(q) u(t) + constant + e(t).

    With several inputs, what belongs to an input is a list, and each response has a last axis
    of inputs.
    """

    b: PerInput
    nk: PerInput
    constant: float
    rate_hz: float
    mean_squared_residual: float
    _fit: Fit | None = field(default=None, repr=False)

    @property
    @abstractmethod
    def _paths(self) -> list[Path]: ...

    @property
    @abstractmethod
    def _a(self) -> Floats: ...

    @property
    def _fitted(self) -> Fit:
        if self._fit is None:
            raise InputError("This model was not fitted to signals. Get one from arx, iv4 or oe.")
        return self._fit

    @property
    def n_inputs(self) -> int:
        """The number of inputs."""
        return len(self._paths)

    @property
    def nb(self) -> PerInput:
        """The number of coefficients of B after its leading zeros."""
        return per_input([path.nb for path in self._paths])

    @property
    def n_samples(self) -> int:
        """The number of samples that the fit scored."""
        return self._fitted.n_samples

    @property
    def parameters(self) -> Floats:
        """The fitted coefficients in MATLAB's order (A, each B, each F), then a fitted constant."""
        paths = self._paths
        own = [path.denominator[1:] for path in paths if path.denominator is not self._a]
        has_constant = self.constant != 0 if self._fit is None else self._fit.has_constant
        numerators = (path.b[path.nk :] for path in paths)
        return np.concatenate([self._a[1:], *numerators, *own, [self.constant] * has_constant])

    @property
    def covariance(self) -> Floats:
        """The covariance of `parameters`. It takes the orders as given, even if searched."""
        return self._fitted.covariance

    @property
    def stable(self) -> bool:
        """Whether every pole lies inside the unit circle."""
        return all(poles_inside(path.denominator[1:], 1.0) for path in self._paths)

    def frequency_response(self, frequency_hz: ArrayLike) -> Complexes:
        """The complex response at these frequencies, delay included.

        Parameters
        ----------
        frequency_hz : array_like, shape (n_frequencies,)
            Where to evaluate the response.

        Returns
        -------
        ndarray, shape (n_frequencies,)
            In units of y per unit of u.
        """
        delay = self._delay(frequency_hz)
        return _stacked([path.frequency(delay) for path in self._paths])

    def impulse_response(self, samples: int) -> Floats:
        """The response to a unit sample, at lags 0 to `samples` - 1.

        MATLAB's `impulse` uses a pulse of unit area, and so is `rate_hz` times this.

        Parameters
        ----------
        samples : int
            The number of lags.

        Returns
        -------
        ndarray, shape (samples,)
            In units of y per unit of u.
        """
        return _stacked([path.impulse(samples) for path in self._paths])

    def step_response(self, samples: int) -> Floats:
        """The response to a unit step, at lags 0 to `samples` - 1.

        Parameters
        ----------
        samples : int
            The number of lags.

        Returns
        -------
        ndarray, shape (samples,)
            In units of y per unit of u.
        """
        return np.cumsum(self.impulse_response(samples), axis=0)

    def gain_band(self, frequency_hz: ArrayLike, *, level: float = 0.95) -> Band:
        """The gain, in units of y per unit of u, with its confidence band.

        Parameters
        ----------
        frequency_hz : array_like
            Where to evaluate the response.
        level : float
            The confidence of each point's interval.

        Returns
        -------
        Band
            It has the arrays `value`, `stderr`, `low` and `high`. Its lower edge stops at zero.

        Notes
        -----
        All bands come from the delta method, with Student's t. They hold for each point by
        itself, and ignore the order search and any bias. They are rough where the gain is within
        two standard errors of zero.
        """
        return self._band([self._gain(path, frequency_hz) for path in self._paths], level, 0.0)

    def mean_gain(self, frequency_hz: ArrayLike, *, level: float = 0.95) -> Band:
        """The mean of the gain over these frequencies, with its interval.

        The errors at neighbouring frequencies are correlated, and this allows for it.

        Parameters
        ----------
        frequency_hz : array_like, shape (n_frequencies,)
            Where to evaluate the response.
        level : float
            The confidence of the interval. `gain_band` says how it is found.

        Returns
        -------
        Band
            Of one value for each input.
        """
        gains = (self._gain(path, np.ravel(frequency_hz)) for path in self._paths)
        return self._band([(gain.mean(), slope.mean(axis=0)) for gain, slope in gains], level, 0.0)

    def phase_band(self, frequency_hz: ArrayLike, *, level: float = 0.95) -> Band:
        """The phase in degrees, unwrapped along the frequencies, with its band.

        Parameters
        ----------
        frequency_hz : array_like, shape (n_frequencies,)
            Where to evaluate the response.
        level : float
            The confidence of the interval. `gain_band` says how it is found.

        Returns
        -------
        Band
        """
        phases = []
        for path in self._paths:
            response, slope = self._log_slope(path, frequency_hz)
            phase = np.unwrap(np.angle(response).ravel()).reshape(response.shape)
            phases.append((np.degrees(phase), np.degrees(slope.imag)))
        return self._band(phases, level)

    def impulse_band(self, samples: int, *, level: float = 0.95) -> Band:
        """`impulse_response` with its confidence band.

        Parameters
        ----------
        samples : int
            The number of lags.
        level : float
            The confidence of the interval. `gain_band` says how it is found.

        Returns
        -------
        Band
        """
        return self._band(self._impulses(samples), level)

    def step_band(self, samples: int, *, level: float = 0.95) -> Band:
        """`step_response` with its confidence band.

        Parameters
        ----------
        samples : int
            The number of lags.
        level : float
            The confidence of the interval. `gain_band` says how it is found.

        Returns
        -------
        Band
        """
        impulses = self._impulses(samples)
        return self._band([(h.cumsum(), slope.cumsum(axis=0)) for h, slope in impulses], level)

    def simulate(self, u: ArrayLike) -> Floats:
        """The output for this input, without noise, starting from zero.

        Parameters
        ----------
        u : array_like, shape (n_samples,) or (n_samples, n_inputs)
            The inputs.

        Returns
        -------
        ndarray, shape (n_samples,)
        """
        from scipy.signal import lfilter

        paths, inputs = self._paths, np.asarray(u)
        if len(paths) > 1:
            self._require_inputs(inputs.shape[1] if inputs.ndim == 2 else 1)
        drive = sum(
            lfilter(path.b, [1.0] if path.denominator is self._a else path.denominator, signal)
            for path, signal in zip(paths, inputs.T if len(paths) > 1 else [inputs], strict=True)
        )
        return np.asarray(lfilter([1.0], self._a, drive + self.constant))

    def predict(self, y: ArrayLike, u: ArrayLike, *, steps: int | None = 1) -> Floats:
        """Predict each output from the inputs up to it and the outputs `steps` or more before it.

        Parameters
        ----------
        y, u : array_like
            The output and the inputs, as for `arx`. NaN splits them into stretches.
        steps : int or None
            The horizon in samples. None simulates each stretch from the initial state that fits
            it best. An output-error model does that at any horizon.

        Returns
        -------
        ndarray, shape (n_samples,)
            NaN in gaps, and at the start of each stretch, where the past is unknown.

        Notes
        -----
        ``steps=None`` needs a stable model. It flatters the model on very short stretches.
        """
        return self._predict(self._signals(y, u), steps)

    def compare(self, y: ArrayLike, u: ArrayLike, *, steps: int | None = None) -> Comparison:
        """Score the simulated output, or a prediction, against `y`.

        Parameters
        ----------
        y, u : array_like
            The output and the inputs, best others than those fitted. NaN splits them.
        steps : int or None
            The horizon in samples, as for `predict`. None simulates.

        Returns
        -------
        Comparison
            It has the arrays `time_s`, `measured` and `predicted`, and `fit_percent`:
            100 (1 - |y - predicted| / |y - mean y|).

        Examples
        --------
        >>> from cuffwave.sysid import arx
        >>> u = np.random.default_rng(0).normal(size=200)
        >>> y = np.convolve(u, [0, 2, 1])[:200]
        >>> model = arx(y[:100], u[:100], na=0, nb=2, nk=1, rate_hz=10)
        >>> round(model.compare(y[100:], u[100:]).fit_percent)
        100
        """
        data = self._signals(y, u)
        return comparison(data.y, self._predict(data, steps), steps, self.rate_hz)

    def residual_tests(
        self, y: ArrayLike, u: ArrayLike, *, lags: int = 25, level: float = 0.99
    ) -> ResidualTests:
        """Test whether the one-step errors are white, and independent of the inputs' past.

        Parameters
        ----------
        y, u : array_like
            The output and the inputs, best others than those fitted. NaN splits them.
        lags : int
            The longest lag, in samples.
        level : float
            The confidence of the bounds on the correlations.

        Returns
        -------
        ResidualTests
            It has `residuals`, `lags` and `level`; `autocorrelation`, `autocorrelation_bound` and
            the Ljung-Box test's `whiteness_p`; and `cross_correlation`,
            `cross_correlation_bound` and an F test's `independence_p`, for each input.

        Notes
        -----
        Correlation with an input at negative lags means feedback. The tests are lenient on the
        fitted samples. The residuals of `iv4` and `oe` need not be white.
        """
        require_count("lags", lags)
        require_level(level)
        data = self._signals(y, u)
        return residual_tests(data.y - self._predict(data, 1), data.u, lags, level)

    def to_dlti(self) -> "dlti":
        """The transfer function, without the constant.

        Returns
        -------
        scipy.signal.dlti
            A list of them for several inputs.
        """
        from scipy.signal import dlti

        systems = []
        for path in self._paths:
            # SciPy counts positive powers of z, so the delay is a shorter numerator.
            length = max(len(path.denominator), len(path.b))
            above, below = (np.pad(p, (0, length - len(p))) for p in (path.b, path.denominator))
            systems.append(dlti(above[path.nk :], below, dt=1 / self.rate_hz))
        return per_input(systems)

    def _repr_html_(self) -> str:
        paths, is_oe = self._paths, isinstance(self, OeModel)
        names = [f"a{n}" for n in range(1, len(self._a))]
        for letter in "bf" if is_oe else "b":
            for number, path in enumerate(paths, 1):
                which = f" of input {number}" * (len(paths) > 1)
                count = path.nb if letter == "b" else path.order
                names += [f"{letter}{n + 1}{which}" for n in range(count)]
        rows = [
            {"parameter": name, "value": value}
            for name, value in zip([*names, "constant"], self.parameters, strict=False)
        ]
        orders = ("nb", "nf", "nk") if is_oe else ("na", "nb", "nk")
        facts = {name: getattr(self, name) for name in orders}
        facts |= {"Rate (Hz)": self.rate_hz, "Stable": self.stable}
        facts["Mean squared residual"] = self.mean_squared_residual
        if self._fit:
            facts["Samples"] = self.n_samples
            with suppress(InputError):  # the signals may leave a parameter open
                for row, variance in zip(rows, self.covariance.diagonal(), strict=True):
                    row["standard error"] = abs(variance) ** 0.5
        return card("Output-error model" if is_oe else "ARX model", facts, {"Parameters": rows})

    def _signals(self, y: ArrayLike, u: ArrayLike) -> Signals:
        data = signals(y, u, "drop")
        self._require_inputs(len(data.u))
        return data

    def _predict(self, data: Signals, steps: int | None) -> Floats:
        if steps is not None:
            require_count("steps", steps)
        predictor = Predictor(self._a, self._paths, self.constant)
        if steps is not None and not predictor.output_error:
            return predictor.ahead(data, steps)
        if not self.stable:
            raise InputError(
                "The model is unstable, so its simulated output grows without limit. "
                "Predict a few steps with steps=, or fit with max_pole_radius=1."
            )
        return predictor.simulated(data)

    def _require_inputs(self, given: int) -> None:
        if given != self.n_inputs:
            raise InputError(
                f"The model has {self.n_inputs} input(s) and u has {given}. "
                "Give u a row for each sample and a column for each input."
            )

    def _delay(self, frequency_hz: ArrayLike) -> Complexes:
        frequency = np.asarray(frequency_hz, dtype=float)
        return np.asarray(np.exp(-2j * np.pi * frequency / self.rate_hz))

    def _log_slope(self, path: Path, frequency_hz: ArrayLike) -> tuple[Complexes, Complexes]:
        """The response, and the derivative of its logarithm: of log gain, and of phase."""
        delay = self._delay(frequency_hz)
        response = path.frequency(delay)
        jacobian = path.frequency_jacobian(delay, len(self.covariance))
        with np.errstate(divide="ignore", invalid="ignore"):
            return response, jacobian / response[..., None]

    def _gain(self, path: Path, frequency_hz: ArrayLike) -> tuple[Floats, Floats]:
        response, slope = self._log_slope(path, frequency_hz)
        return np.abs(response), np.abs(response[..., None]) * slope.real

    def _impulses(self, samples: int) -> list[tuple[Floats, Floats]]:
        count = len(self.covariance)
        return [(p.impulse(samples), p.impulse_jacobian(samples, count)) for p in self._paths]

    def _band(
        self, responses: Sequence[tuple[Any, Floats]], level: float, floor: float = -np.inf
    ) -> Band:
        """From each input's response and its derivatives by the parameters."""
        from scipy.special import stdtrit

        require_level(level)
        value = _stacked([response for response, _ in responses])
        variance = _stacked([(s @ self.covariance * s).sum(axis=-1) for _, s in responses])
        stderr = np.sqrt(np.maximum(variance, 0))
        half = stderr * stdtrit(self.n_samples - len(self.covariance), (1 + level) / 2)
        low = np.maximum(value - half, floor)
        return Band(value=value, stderr=stderr, low=low, high=value + half)


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class ArxModel(LinearModel):
    """A(q) y(t) = B(q) u(t) + constant + e(t), as `arx` and `iv4` return it.

    As in MATLAB, `a` starts with 1 and `b` starts with `nk` zeros, so the two can go straight
    into `scipy.signal.lfilter(b, a, u)`. With several inputs, `b`, `nb` and `nk` are lists, and
    each response has a last axis of inputs.

    Attributes
    ----------
    a, b : ndarray
        The polynomials, in rising powers of the delay.
    nk : int
        The delay in samples.
    constant : float
        Zero unless one was fitted.
    rate_hz : float
        The sampling rate.
    mean_squared_residual : float
        The mean of e(t) squared over the scored samples.
    na, nb : int
        The numbers of coefficients of A after its 1, and of B after its zeros.
    n_inputs, n_samples : int
        The number of inputs, and of the samples that the fit scored.
    poles : ndarray
        The roots of A.
    stable : bool
        Whether all poles lie inside the unit circle.
    parameters : ndarray, shape (n_parameters,)
        The coefficients of A and of each B, then a fitted constant.
    covariance : ndarray, shape (n_parameters, n_parameters)
        Of `parameters`. It takes the orders as given.
    losses : pandas.DataFrame
        Every structure that `arx` searched, best first: its orders, `n_parameters`, `loss` (the
        mean squared residual), `score` (the criterion) and `chosen`.

    Methods
    -------
    frequency_response, impulse_response, step_response
        The responses.
    gain_band, mean_gain, phase_band, impulse_band, step_band
        The responses with their confidence bands.
    simulate, predict
        The output for other signals.
    compare, residual_tests
        Checks against a record.
    to_dlti
        The transfer function for `scipy.signal`.

    Examples
    --------
    >>> model = ArxModel(
    ...     a=np.array([1, -0.5]), b=np.array([0, 2.0]), nk=1,
    ...     constant=0, rate_hz=10, mean_squared_residual=0,
    ... )
    >>> model.step_response(4).tolist()
    [0.0, 2.0, 3.0, 3.5]
    """

    a: Floats

    @property
    def _a(self) -> Floats:
        return self.a

    @property
    def _paths(self) -> list[Path]:
        inputs = _numerators(self.b, self.nk, self.na)
        return [Path(b, nk, self.a, at, 0) for b, nk, at in inputs]

    @property
    def na(self) -> int:
        """The number of coefficients of A after its leading 1."""
        return len(self.a) - 1

    @property
    def poles(self) -> Complexes:
        """The roots of A."""
        return np.roots(self.a).astype(np.complex128)

    @property
    def losses(self) -> "pd.DataFrame":
        """Every structure that `arx` searched, best first.

        The columns are `na`, `nb` and `nk` (`nb1`, `nb2`... with several inputs), `n_parameters`,
        `loss` (the mean squared residual), `score` (the criterion) and `chosen`.
        """
        return self._fitted.losses


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class OeModel(LinearModel):
    """y(t) = B(q) / F(q) u(t) + constant + e(t), as `oe` returns it.

    It has the responses, bands and checks of an `ArxModel`. With several inputs, `b`, `f`, `nb`,
    `nf`, `nk` and `poles` are lists.

    Attributes
    ----------
    b, f : ndarray
        The polynomials, for `scipy.signal.lfilter(b, f, u)`.
    nk : int
        The delay in samples.
    constant : float
        The output's offset. Zero unless one was fitted.
    rate_hz : float
        The sampling rate.
    mean_squared_residual : float
        Of the simulated output.
    nb, nf : int
        The numbers of coefficients of B after its zeros, and of F after its 1.
    n_inputs, n_samples : int
        The number of inputs, and of the samples that the fit scored.
    poles : ndarray
        The roots of F.
    stable : bool
        Whether all poles lie inside the unit circle.
    parameters : ndarray, shape (n_parameters,)
        The coefficients of each B and each F, then a fitted constant.
    covariance : ndarray, shape (n_parameters, n_parameters)
        Of `parameters`. It takes the orders as given.

    Methods
    -------
    frequency_response, impulse_response, step_response
        The responses.
    gain_band, mean_gain, phase_band, impulse_band, step_band
        The responses with their confidence bands.
    simulate, predict
        The output for other signals.
    compare, residual_tests
        Checks against a record.
    to_dlti
        The transfer function for `scipy.signal`.

    Examples
    --------
    >>> model = OeModel(
    ...     b=np.array([0, 2.0]), f=np.array([1, -0.5]), nk=1,
    ...     constant=0, rate_hz=10, mean_squared_residual=0,
    ... )
    >>> model.impulse_response(4).tolist()
    [0.0, 2.0, 1.0, 0.5]
    """

    f: PerInput

    @property
    def _a(self) -> Floats:
        return np.ones(1)

    @property
    def _paths(self) -> list[Path]:
        inputs = _numerators(self.b, self.nk, 0)
        each_f = self.f if len(inputs) > 1 else [self.f]
        first = sum(len(b) - nk for b, nk, _ in inputs)
        places = accumulate((len(f) - 1 for f in each_f), initial=first)
        return [
            Path(b, nk, f, b_at, f_at)
            for (b, nk, b_at), f, f_at in zip(inputs, each_f, places, strict=False)
        ]

    @property
    def nf(self) -> PerInput:
        """The number of coefficients of F after its leading 1."""
        return per_input([path.order for path in self._paths])

    @property
    def poles(self) -> PerInput:
        """The roots of F."""
        return per_input([np.roots(path.denominator).astype(np.complex128) for path in self._paths])


def arx_model(
    parameters: Floats, na: int, nb: Sequence[int], nk: Sequence[int],
    rate_hz: float, mean_squared_residual: float, fit: Fit | None,
) -> ArxModel:  # fmt: skip
    """The model with these `parameters`."""
    return ArxModel(
        a=np.r_[1.0, parameters[:na]],
        b=numerators(parameters[na:], nb, nk),
        nk=per_input(list(nk)),
        constant=float(parameters[na + sum(nb) :].sum()),
        rate_hz=float(rate_hz),
        mean_squared_residual=float(mean_squared_residual),
        _fit=fit,
    )


def numerators(coefficients: Floats, nb: Sequence[int], nk: Sequence[int]) -> PerInput:
    parts = np.split(coefficients, np.cumsum(nb))
    return per_input([np.r_[np.zeros(k), part] for k, part in zip(nk, parts, strict=False)])


def per_input(values: list[Any]) -> PerInput:
    return values[0] if len(values) == 1 else values


def _numerators(b: PerInput, nk: PerInput, first: int) -> list[tuple[Floats, int, int]]:
    """Each input's B, its delay, and its place among the parameters."""
    pairs = list(zip(b, nk, strict=True)) if np.ndim(nk) else [(b, nk)]
    places = accumulate((len(b) - nk for b, nk in pairs), initial=first)
    return [(b, nk, at) for (b, nk), at in zip(pairs, places, strict=False)]


def _stacked(responses: list[Any]) -> np.ndarray:
    return np.asarray(responses[0]) if len(responses) == 1 else np.stack(responses, axis=-1)

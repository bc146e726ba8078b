"""The methods by name. To add one, write its steps and list it here.

The published ones depart from their studies in two ways: they decide on windows inside a trial,
and they take logarithms of their features. docs/methods/emg.md lists every departure.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from cuffwave._errors import InputError
from cuffwave.emg.amplitudes import AmplitudeClassifier
from cuffwave.emg.channels import Layout
from cuffwave.emg.default import DefaultClassifier
from cuffwave.emg.published.correlation import CorrelationDenoiser, EdgeEnergies
from cuffwave.emg.published.features import (
    DetailVariances,
    Logarithm,
    PacketFeatures,
    SwtEnvelopes,
    TraditionalFeatures,
)
from cuffwave.emg.published.hudgins import HudginsFeatures, Lda
from cuffwave.emg.published.preprocessing import (
    BandPass,
    IndependentComponents,
    PickChannels,
    SoftThreshold,
    SpectrumInterpolation,
)
from cuffwave.emg.published.ratio_rules import VarianceRatioRules
from cuffwave.learning.networks import BackPropagationNetwork, ElmanNetwork, RbfNetwork
from cuffwave.learning.steps import Step
from cuffwave.learning.svm import OneAgainstRestSvm, SvmTree
from cuffwave.learning.transforms import Pca, Standardise

DEFAULT, HUDGINS = "default", "hudgins-lda"
_MOST_WINDOWS = 2000
_MOST_WITH_COVARIANCES = 32  # channels


@dataclass(frozen=True, slots=True)
class Method:
    summary: str
    build: Callable[[float], Any]  # from the rate to an estimator of (windows, channels, samples)
    most_windows: int = 4000  # to train on


def _method(summary: str, steps: Callable[[float], list[Step]]) -> Method:
    def build(rate_hz: float) -> Any:
        return clone(make_pipeline(*steps(rate_hz)))  # so that no two models share a step

    return Method(summary, build, _MOST_WINDOWS)


def _swt_mlp(summary: str, *features: Step, reduction: tuple[Step, ...] = ()) -> Method:
    """The study defines neither its envelope, its baseline's features nor its network's size."""
    steps = [*features, Logarithm(), Standardise(), *reduction, BackPropagationNetwork()]
    return _method(summary, lambda rate_hz: steps)


def _packet_svm(summary: str, *features: str) -> Method:
    """Each window is cleaned by itself, with the noise level of the quietest training windows."""
    return _method(
        summary,
        lambda rate_hz: [
            BandPass(rate_hz),
            SpectrumInterpolation(rate_hz),
            SoftThreshold(),
            PacketFeatures(features),
            Logarithm(),
            Standardise(),
            OneAgainstRestSvm(),
        ],
    )


def _correlation(
    summary: str, classifier: Step, *, denoise: bool = True, edges_only: bool = True
) -> Method:
    """A window does not begin at rest, so the quietest training windows give the noise."""
    cleaning = [CorrelationDenoiser()] if denoise else []
    steps = [*cleaning, EdgeEnergies(edges_only=edges_only), Logarithm(), Standardise(), classifier]
    return _method(summary, lambda rate_hz: steps)


def _hudgins(rate_hz: float, *, envelopes: bool = False) -> Any:
    return make_pipeline(HudginsFeatures(centre=not envelopes), Standardise(), Lda())


# The default and the usual baseline, then the four studies and the variants that they compare.
METHODS: dict[str, Method] = {
    DEFAULT: Method(
        "Log-covariance discriminant with kernel ridge; the latter alone for envelopes and grids",
        DefaultClassifier,
    ),
    HUDGINS: Method("Hudgins' four time-domain features, and a linear discriminant", _hudgins),
    "swt-mlp": _swt_mlp(
        "Envelopes of stationary wavelet levels 2-4, and a back-propagation network", SwtEnvelopes()
    ),
    "swt-mlp:levels-2-5": _swt_mlp("Wavelet levels 2-5", SwtEnvelopes(last_level=5)),
    "swt-mlp:levels-2-6": _swt_mlp("Wavelet levels 2-6", SwtEnvelopes(last_level=6)),
    "swt-mlp:traditional": _swt_mlp("Six time-domain features", TraditionalFeatures()),
    "swt-mlp:pca": _swt_mlp(
        "As many principal components as motions", SwtEnvelopes(), reduction=(Pca(),)
    ),
    "swt-mlp:ica": _swt_mlp(
        "Four independent components of the channels", IndependentComponents(), SwtEnvelopes()
    ),
    "swt-mlp:channels-1357": _swt_mlp(
        "Channels 1, 3, 5 and 7 of a ring of seven", PickChannels((1, 3, 5, 7)), SwtEnvelopes()
    ),
    "swt-mlp:channels-2467": _swt_mlp(
        "Channels 2, 4, 6 and 7 of a ring of seven", PickChannels((2, 4, 6, 7)), SwtEnvelopes()
    ),
    "packet-svm": _packet_svm(
        "Mean absolute value and variance of wavelet packets, and one-against-rest SVMs",
        "mav",
        "variance",
    ),
    "packet-svm:mav-share": _packet_svm("Mean absolute value and energy share", "mav", "share"),
    "packet-svm:variance-share": _packet_svm("Variance and energy share", "variance", "share"),
    "correlation-svm": _correlation(
        "Inter-scale correlation denoising, edge energies, and a tree of RBF SVMs", SvmTree()
    ),
    "correlation-svm:no-denoising": _correlation("Without denoising", SvmTree(), denoise=False),
    "correlation-svm:plain-sums": _correlation(
        "Sums of squares of all coefficients", SvmTree(), edges_only=False
    ),
    "correlation-svm:linear": _correlation("The linear kernel", SvmTree("linear")),
    "correlation-svm:polynomial": _correlation("The cubic kernel", SvmTree("polynomial")),
    "correlation-svm:back-propagation": _correlation(
        "A back-propagation network", BackPropagationNetwork()
    ),
    "correlation-svm:elman": _correlation("An Elman network", ElmanNetwork()),
    "correlation-svm:rbf-network": _correlation("An RBF network", RbfNetwork()),
    "variance-ratio": _method(
        "A gate on active channels, then variance ratios of muscle pairs, as rules in words",
        lambda rate_hz: [DetailVariances(), VarianceRatioRules()],
    ),
}


def get_method(name: str) -> Method:
    if name not in METHODS:
        family = name.partition(":")[0]
        like = [known for known in METHODS if known.startswith(f"{family}:")]
        choices = like or [known for known in METHODS if ":" not in known]
        raise InputError(f"There is no EMG method {name!r}. Choose one of: {', '.join(choices)}.")
    return METHODS[name]


def build_estimator(name: str, layout: Layout, history: int) -> Any:
    """The method's estimator for these signals. Only the default takes any `history`."""
    if name == HUDGINS:
        return _hudgins(layout.rate_hz, envelopes=layout.envelopes)
    if name != DEFAULT:
        return get_method(name).build(layout.rate_hz)
    if layout.envelopes or len(layout.names) > _MOST_WITH_COVARIANCES:
        return AmplitudeClassifier(layout.rate_hz, history, layout.envelopes)
    return DefaultClassifier(layout.rate_hz, history)


def group_by_study(names: Iterable[str]) -> list[list[str]]:
    """Groups that take the same windows, and probably share steps."""
    groups: dict[tuple[str, int], list[str]] = {}
    for name in names:
        key = name.partition(":")[0], METHODS[name].most_windows
        groups.setdefault(key, []).append(name)
    return list(groups.values())


def expand_methods(names: Iterable[str]) -> list[str]:
    """`all` is every method, and `NAME:all` that one with its study's variants."""
    chosen: list[str] = []
    for name in names:
        if name == "all":
            chosen += [known for known in METHODS if ":" not in known]
        elif name.endswith(":all") and (family := name.removesuffix(":all")) in METHODS:
            chosen += [known for known in METHODS if known.partition(":")[0] == family]
        else:
            get_method(name)
            chosen.append(name)
    return list(dict.fromkeys(chosen))

"""The one list of measures, from which the forms, the command line and the reports are made."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType

from tvconn_core.arrays import Floats
from tvconn_core.errors import one_of
from tvconn_core.measures import pdc, spectral
from tvconn_core.measures.granger import granger


@dataclass(frozen=True, kw_only=True)
class Measure:
    """A measure, and what a user and the program need to know of it."""

    label: str  # short, for an axis or a menu
    title: str  # spelt out, for a sentence
    summary: str  # one line in plain words
    citation: str
    # (lags [time, lag, target, source], cov [time, channel, channel], omega [freq] in radians a
    # sample) → [time, freq, target, source]
    compute: Callable[..., Floats]
    takes_out: bool = False  # `compute` can write into a fourth argument
    bulk: int = 1  # numbers that `compute` works with, for each one that it returns
    directed: bool = True
    order_dependent: bool = False  # changes with the order of the channels
    inverts_cov: bool = False  # leaves channels out when Σ is singular
    needs_stability: bool = False  # describes a spectrum, which an unstable model lacks
    pools_freqs: bool = False  # each value is a share over all the frequencies of the call
    range: tuple[float, float | None] = (0.0, 1.0)
    unit: str = ""
    isolated: float = 1.0  # the diagonal's value for a channel that is left out


_COMPLEX_BULK = 8
_FAES = (
    "Faes L, Nollo G (2010). Extended causal modeling to assess partial directed coherence in "
    "multiple time series with significant instantaneous interactions. Biological Cybernetics 103, "
    "387-400."
)
_KORZENIEWSKA = (
    "Korzeniewska A, Mańczak M, Kamiński M, Blinowska KJ, Kasicki S (2003). Determination of "
    "information flow direction among brain structures by a modified directed transfer function "
    "(dDTF) method. Journal of Neuroscience Methods 125, 195-207."
)
_BACCALA = (
    "Baccalá LA, Sameshima K (2001). Partial directed coherence: a new concept in neural structure "
    "determination. Biological Cybernetics 84, 463-474."
)

MEASURES: Mapping[str, Measure] = MappingProxyType(
    {
        "pdc": Measure(
            label="PDC",
            title="partial directed coherence",
            summary="Direct influence, as a share of all that the source sends. Large channels "
            "seem to receive more.",
            citation=_BACCALA,
            compute=pdc.pdc,
            takes_out=True,
        ),
        "gpdc": Measure(
            label="Generalised PDC",
            title="generalised partial directed coherence",
            summary="Direct influence, whatever the channels' sizes and order. The place to start.",
            citation="Baccalá LA, Sameshima K, Takahashi DY (2007). Generalized partial directed "
            "coherence. 15th International Conference on Digital Signal Processing, 163-166.",
            compute=pdc.gpdc,
            takes_out=True,
        ),
        "epdc": Measure(
            label="EPDC",
            title="extended partial directed coherence",
            summary="Direct influence, both delayed and within one sample. Depends on the channel "
            "order.",
            citation=_FAES,
            compute=pdc.epdc,
            takes_out=True,
            order_dependent=True,
            inverts_cov=True,
        ),
        "lpdc": Measure(
            label="LPDC",
            title="lagged partial directed coherence",
            summary="Delayed direct influence, once effects within one sample are taken out. "
            "Depends on the channel order.",
            citation=_FAES,
            compute=pdc.lpdc,
            takes_out=True,
            order_dependent=True,
            inverts_cov=True,
        ),
        "dtf": Measure(
            label="DTF",
            title="directed transfer function",
            summary="Direct and indirect influence, as a share of all that the target receives.",
            citation="Kamiński MJ, Blinowska KJ (1991). A new method of the description of the "
            "information flow in the brain structures. Biological Cybernetics 65, 203-210.",
            compute=spectral.dtf,
            bulk=_COMPLEX_BULK,
            needs_stability=True,
        ),
        "ffdtf": Measure(
            label="ffDTF",
            title="full-frequency directed transfer function",
            summary="DTF as a share over all the frequencies shown, so the strong rhythms stand "
            "out.",
            citation=_KORZENIEWSKA,
            compute=spectral.ffdtf,
            bulk=_COMPLEX_BULK,
            pools_freqs=True,
            needs_stability=True,
        ),
        "ddtf": Measure(
            label="dDTF",
            title="direct directed transfer function",
            summary="ffDTF weighted by partial coherence, which suppresses indirect routes.",
            citation=_KORZENIEWSKA,
            compute=spectral.ddtf,
            bulk=_COMPLEX_BULK,
            pools_freqs=True,
            inverts_cov=True,
            needs_stability=True,
            isolated=0.0,
        ),
        "coherence": Measure(
            label="Coherence",
            title="coherence",
            summary="How closely two channels share a rhythm, by any route. It has no direction.",
            citation=_BACCALA,
            compute=spectral.coherence,
            bulk=_COMPLEX_BULK,
            directed=False,
            needs_stability=True,
        ),
        "partial_coherence": Measure(
            label="Partial coherence",
            title="partial coherence",
            summary="The rhythm that two channels share and no other explains. It has no "
            "direction.",
            citation=_BACCALA,
            compute=spectral.partial_coherence,
            bulk=_COMPLEX_BULK,
            directed=False,
            inverts_cov=True,
            needs_stability=True,
        ),
        "granger": Measure(
            label="Granger causality",
            title="conditional spectral Granger causality",
            summary="How much the source's past improves the target's forecast, given all the "
            "other channels.",
            citation="Barnett L, Seth AK (2015). Granger causality for state-space models. "
            "Physical Review E 91, 040101.",
            compute=granger,
            inverts_cov=True,
            needs_stability=True,
            range=(0.0, None),
            unit="nats",
            isolated=0.0,
        ),
    }
)


def find_measure(name: str) -> Measure:
    """Return the measure of this name, or raise an error that lists the names."""
    return MEASURES[one_of("measure", name, MEASURES)]

"""Lessons on what the measures mean."""

from tvconn_core.figures.grid import grid_figure
from tvconn_core.figures.scales import Scale
from tvconn_core.lessons import parts
from tvconn_core.lessons.lesson import Lesson, Outcome, Slider
from tvconn_core.simulation import Link

_STRENGTHS = (0, 0.1, 0.2, 0.4, 0.6, 0.8)


def _pdc(strength: float, rhythm: float) -> Outcome:
    links = [*parts.rhythms(rhythm, 25, radius=0.85), Link(source=0, target=1, weight=strength)]
    simulation = parts.simulated(links, 2000)
    models = {
        "Truth": simulation.truth.thinned(1),
        "Estimate": parts.stationary(simulation.recording, 2),
    }
    values = {title: parts.over_frequency(model, "pdc") for title, model in models.items()}
    figures = {
        title: grid_figure(
            values[title], "PDC", scale=Scale(1), spectra=model.spectrum(parts.FREQS), pixels=120
        )
        for title, model in models.items()
    }
    forward, back = parts.link(values["Estimate"]), parts.link(values["Estimate"], "B", "A")
    numbers = {
        "peak": float(forward.max()),
        "at": float(forward.idxmax()),
        "back": float(back.max()),
    }
    finding = (
        "A → B peaks at {peak:.2f} near {at:.0f} Hz. B → A, which is absent, reaches {back:.2f}."
    )
    return Outcome(figures, finding.format(**numbers), numbers)


def _direct(shortcut: float) -> Outcome:
    steps = [(0, 1, 0.6), (1, 2, 0.6), (0, 2, shortcut)]
    links = parts.rhythms(10, 15, 20) + [Link(source=a, target=b, weight=w) for a, b, w in steps]
    simulation = parts.simulated(links, 3000)
    models = {"True": simulation.truth, "Estimated": parts.stationary(simulation.recording, 2)}
    panels = {
        f"{which} {measure.upper()}": parts.peaks(model, measure)
        for measure in ("pdc", "dtf")
        for which, model in models.items()
    }
    numbers = {
        m: float(parts.link(panels[f"Estimated {m.upper()}"], "A", "C")) for m in ("pdc", "dtf")
    }
    finding = "For A → C, PDC gives {pdc:.2f} and DTF {dtf:.2f}. DTF also counts the way through B."
    return Outcome(
        parts.matrices(panels, "Peak over frequency"), finding.format(**numbers), numbers
    )


def _zero_lag(strength: float) -> Outcome:
    links = [
        *parts.rhythms(10, 15, 20),
        Link(source=0, target=1, weight=0.6),
        Link(source=1, target=2, lag=0, weight=strength),
    ]
    simulation = parts.simulated(links, 3000)
    model = parts.stationary(simulation.recording, 2)
    panels = {
        "The true lagged links": parts.peaks(simulation.truth, "lpdc"),
        "Estimated PDC": parts.peaks(model, "pdc"),
        "Estimated LPDC": parts.peaks(model, "lpdc"),
    }
    numbers = {m: float(parts.link(parts.peaks(model, m), "A", "C")) for m in ("pdc", "lpdc")}
    finding = "There is no link A → C. PDC gives it {pdc:.2f}, and LPDC {lpdc:.2f}."
    return Outcome(
        parts.matrices(panels, "Peak over frequency"), finding.format(**numbers), numbers
    )


PDC = Lesson(
    "What PDC shows",
    "A drives B: the past of A helps to predict B. Partial directed coherence (PDC) says, at each "
    "frequency, what share of a source's outflow goes to a target. In the grid, columns are "
    "sources and rows are targets, frequency rises upward, and the diagonal holds the spectra.",
    "Move A's rhythm, and watch the bright band follow it. Then set the link to 0.",
    (
        Slider("strength", "Strength of A → B", "The weight of A's last sample.", _STRENGTHS, 0.4),
        Slider("rhythm", "A's rhythm (Hz)", "Where A has most power.", (5, 10, 20, 30, 40), 10),
    ),
    _pdc,
)
DIRECT = Lesson(
    "Direct and indirect",
    "A drives B, and B drives C. PDC shows only direct links. The directed transfer function (DTF) "
    "shows all that reaches a target, by any route. They answer different questions.",
    "Add a direct link from A to C. Which measure tells you that something changed?",
    (Slider("shortcut", "Direct link A → C", "0 leaves only the way through B.", _STRENGTHS, 0),),
    _direct,
)
ZERO_LAG = Lesson(
    "Zero-lag effects",
    "A drives B after one sample, and B drives C within the same sample. An ordinary model has no "
    "place for that, so it invents lagged links into C. Lagged PDC (LPDC) models the zero-lag "
    "effect and takes it out. It must be told which channel comes first, and it does not undo "
    "volume conduction.",
    "Lower the zero-lag effect, and watch the bottom row of each matrix.",
    (Slider("strength", "Zero-lag effect B → C", "Acts within a sample.", _STRENGTHS, 0.8),),
    _zero_lag,
)

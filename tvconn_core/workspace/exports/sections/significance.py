"""A significance test: in its own report, and in that of its fit."""

from collections.abc import Iterator

from tvconn_core.figures.statistics import interval_figure, share_figure
from tvconn_core.inference import summaries
from tvconn_core.inference.links.settings import NULLS
from tvconn_core.measures import MEASURES
from tvconn_core.workspace.exports.sections import Block, Cite, Picture, Section, Table
from tvconn_core.workspace.exports.subject import Subject

_MOST_ROWS = 25


def _blocks(subject: Subject) -> Iterator[Block]:
    result, settings = subject.dataset, subject.result.params
    null, summary = NULLS[settings.null], summaries.link_summary(result)
    yield f"{MEASURES[settings.measure].label}: {settings.describe()}."
    yield f"{summaries.significance_headline(result)} In simulations, this null {null.error_rate}."
    yield Picture(
        share_figure(summary), "The share of each link's cells that are significant.", 460
    )
    if len(table := summaries.link_table(summary)):
        yield Table(table.head(_MOST_ROWS), "The links that are significant most often.")
    if "lower" in result:
        figure = interval_figure(result, *summaries.strongest_link(summary))
        yield Picture(figure, f"The strongest link, with its {settings.confidence:.0%} interval.")


def _methods(subject: Subject, cite: Cite) -> str:
    settings = subject.result.params
    text = f"Each link's {MEASURES[settings.measure].label} was tested by: {settings.describe()}."
    if settings.confidence:
        text += f" Normal {settings.confidence:.0%} intervals came from resampling the trials."
    if settings.reversal:
        text += " Each link's net flow was compared with that of the time-reversed data."
    return text


SECTION = Section("Significance", 35, ("significance",), _blocks, _methods, in_parent=True)

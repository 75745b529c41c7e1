"""The plots behind the model check."""

from collections.abc import Iterator

from tvconn_core.figures.checks import check_figure
from tvconn_core.inference.checks import STATUS_WORDS, Verdict
from tvconn_core.workspace.exports.sections import Block, Picture, Section
from tvconn_core.workspace.exports.subject import Subject


def _blocks(subject: Subject) -> Iterator[Block]:
    for point in Verdict.of(subject.dataset).points:
        if figure := check_figure(point.name, subject.dataset):
            caption = f"{point.title}: {STATUS_WORDS[point.status].lower()}."
            yield Picture(figure, caption, height=250, half=True)


SECTION = Section("Model check in detail", 45, ("fit", "compare"), _blocks)

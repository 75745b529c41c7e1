"""The model check's verdict, with which a report opens."""

from collections.abc import Iterator

import pandas as pd

from tvconn_core.inference.checks import STATUS_WORDS, Verdict
from tvconn_core.workspace.exports.sections import Block, Notice, Section, Table
from tvconn_core.workspace.exports.subject import Subject


def _blocks(subject: Subject) -> Iterator[Block]:
    source = subject.result.fit if subject.result.kind == "significance" else subject.result
    verdict = Verdict.of(source.dataset())
    if not verdict.points:
        return
    yield Notice(verdict.headline, verdict.status)
    rows = [
        (p.title, STATUS_WORDS[p.status], p.finding, "" if p.status == "pass" else p.remedy)
        for p in verdict.points
    ]
    yield Table(pd.DataFrame(rows, columns=["Check", "Outcome", "Finding", "What to do"]))


SECTION = Section("Model check", 10, ("fit", "significance", "compare"), _blocks)

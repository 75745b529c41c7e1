"""The methods paragraph, with its references."""

from dataclasses import dataclass, field

from tvconn_core.version import __version__
from tvconn_core.workspace.exports.sections import all_sections, sections_of
from tvconn_core.workspace.exports.subject import Subject
from tvconn_core.workspace.stored import StoredRecording, StoredResult


@dataclass
class Methods:
    """Sentences, and the references that their marks number."""

    sentences: list[str] = field(default_factory=list)
    references: list[str] = field(default_factory=list)

    @property
    def paragraph(self) -> str:
        """The sentences as one text. What two results share is said once."""
        return " ".join(dict.fromkeys(filter(None, self.sentences)))

    def cite(self, reference: str) -> str:
        """List a reference, and return its mark."""
        if reference not in self.references:
            self.references.append(reference)
        return f"[{self.references.index(reference) + 1}]"

    def __str__(self) -> str:
        listed = (f"[{number}] {text}\n" for number, text in enumerate(self.references, 1))
        return f"{self.paragraph}\n\n{''.join(listed)}"


def methods_of(subject: Subject) -> Methods:
    """Describe how a result was made, from its data onward."""
    methods = Methods()
    *earlier, _ = subject.lineage()
    methods.sentences += [_origin(item) for item in earlier if isinstance(item, StoredRecording)]
    parts = [
        (section, Subject(subject.desk, item, ancestor=True))
        for item in earlier
        for section in all_sections()
        if isinstance(item, StoredResult) and item.kind in section.kinds
    ]
    for section, part in parts + sections_of(subject):
        if section.methods:
            methods.sentences.append(section.methods(part, methods.cite))
    version = subject.dataset.attrs.get("tvconn_version", __version__)
    methods.sentences.append(f"The analysis used tvconn {version}.")
    return methods


def _origin(recording: StoredRecording) -> str:
    if not (how := recording.record.simulation):
        return ""
    options = "".join(f", {name} {value}" for name, value in how["options"].items())
    return f"Signals came from the simulation “{how['name']}” (seed {how['seed']}{options})."

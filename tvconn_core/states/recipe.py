"""How a file becomes hidden states or a state-space model, for jobs and the command line."""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from pydantic import Field

from tvconn_core.errors import InputError
from tvconn_core.measures.frequencies import default_freqs
from tvconn_core.progress import Progress, part
from tvconn_core.recording.lead_field import LeadFieldTable
from tvconn_core.recording.preparation import Preparation, plan, prepare_source
from tvconn_core.recording.readers import ReadOptions, Source
from tvconn_core.settings import Settings
from tvconn_core.states.hidden.events import events_dataset
from tvconn_core.states.hidden.fitting import fit_states
from tvconn_core.states.hidden.settings import StateSearch
from tvconn_core.states.space.fitting import fit_state_space
from tvconn_core.states.space.settings import CausalityTest, Identification

_PREPARED = 0.05  # the share of the progress bar


class _Prepared(Settings):
    version: int = Field(1, ge=1, le=1, description="The recipe's format, 1.")
    read: ReadOptions = Field(default_factory=ReadOptions, description="How to read the file.")
    prepare: Preparation = Field(default_factory=Preparation, description="Channels and epochs.")

    def check(self, source: Source) -> None:
        """Raise `InputError`, without reading any samples, if these cannot be prepared so."""
        plan(source, self.prepare)


class StatesRecipe(_Prepared):
    """A search for hidden states."""

    search: StateSearch = Field(default_factory=StateSearch, description="The states to look for.")

    @property
    def summary(self) -> str:
        """The settings in a few words."""
        return f"states {self.search.states}, order {self.search.order}"

    def run(self, source: Source, progress: Progress | None = None) -> xr.Dataset:
        """Return the `States` as a dataset, with the trials' events."""
        recording = prepare_source(source, self.prepare, part(progress, 0, _PREPARED))
        settings = self.search.model_dump()
        states = fit_states(recording, progress=part(progress, _PREPARED, 1), **settings)
        result = states.to_dataset().assign(events_dataset(recording))
        return result.assign_attrs(warnings=list(states.warnings))


class SpaceRecipe(_Prepared):
    """State-space Granger causality."""

    model: Identification = Field(default_factory=Identification, description="The model's size.")
    groups: dict[str, tuple[str, ...]] | None = Field(
        None, description="Give two or more names, each with its channels; or none for channels."
    )
    lead_field: LeadFieldTable | None = Field(None, description="A lead field to unmix with.")
    test: CausalityTest | None = Field(None, description="The test of each link, or none.")

    @property
    def summary(self) -> str:
        """The settings in a few words."""
        window = f", {self.model.window:g} s windows" if self.model.window else ""
        return f"order {self.model.order}{window}" + ", tested" * bool(self.test)

    def run(self, source: Source, progress: Progress | None = None) -> xr.Dataset:
        """Return `granger` (with `p` and `significant` if tested), `spectral` and the model's size.

        `coefficients` holds C (A - KC)^m K between channels, on axes of its own.
        """
        recording = prepare_source(source, self.prepare, part(progress, 0, _PREPARED))
        start = 0.15 if self.test else 0.9  # the test is most of the work
        fitted = fit_state_space(
            recording,
            lead_field=self.lead_field,
            progress=part(progress, _PREPARED, start / 2),
            **self.model.model_dump(),
        )
        freqs, groups = default_freqs(fitted.sfreq), self.groups
        spectral = fitted.granger(freqs, groups=groups, progress=part(progress, start / 2, start))
        if self.test:
            tested = fitted.significance(
                groups=groups, progress=part(progress, start, 1), **self.test.model_dump()
            )
            result = tested.rename(value="granger")
        else:
            result = fitted.granger(groups=groups).to_dataset()
        places = np.full((len(groups), 3), np.nan) if groups else fitted.positions
        sizes = {name: fitted.settings[name] for name in ("order", "horizon")}
        return result.assign(
            spectral=spectral,
            coefficients=fitted.coefficients().rename(source="from_channel", target="to_channel"),
            singular_values=("state", fitted.singular_values),
            position=(("source", "axis"), places),
        ).assign_attrs(sizes, sfreq=fitted.sfreq, warnings=list(fitted.warnings))


def parse_groups(lines: Iterable[str]) -> dict[str, tuple[str, ...]] | None:
    """Read typed groups, each as `front = Fz, F3, F4`."""
    groups: dict[str, tuple[str, ...]] = {}
    for line in filter(str.strip, lines):
        name, _, members = (text.strip() for text in line.partition("="))
        channels = tuple(filter(None, map(str.strip, members.replace(";", ",").split(","))))
        if not (name and channels) or name in groups:
            raise InputError(
                f"The group {line.strip()!r} cannot be read. Give each group a name of its own and "
                "its channels, as in: front = Fz, F3, F4"
            )
        groups[name] = channels
    return groups or None

"""Split one recording into components, and fit a dipole to each."""

from tvconn_core.sources.recipe import SourceRecipe
from tvconn_core.workspace.tasks._one_recording import recording_task

TASK = recording_task("Sources", SourceRecipe, "/sources", stored=lambda found: found.components)

"""Find the hidden states of one recording."""

from tvconn_core.states.recipe import StatesRecipe
from tvconn_core.workspace.tasks._one_recording import recording_task

TASK = recording_task("Hidden states", StatesRecipe, "/states")

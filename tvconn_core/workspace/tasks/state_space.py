"""Identify a state-space model of one recording, and find its Granger causality."""

from tvconn_core.states.recipe import SpaceRecipe
from tvconn_core.workspace.tasks._one_recording import recording_task

TASK = recording_task("State space", SpaceRecipe, "/state-space")

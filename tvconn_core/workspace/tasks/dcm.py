"""Weigh candidate networks as explanations of one recording's evoked responses."""

from tvconn_core.sources.dcm.recipe import DcmRecipe
from tvconn_core.workspace.tasks._one_recording import recording_task

TASK = recording_task("Dynamic causal model", DcmRecipe, "/dcm")

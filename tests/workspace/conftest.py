from tests.workspace.helpers import probes, workspace  # noqa: F401

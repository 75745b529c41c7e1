"""The Result page's tabs. Each module here has a `PANEL`; see ../result/panel.py."""

import pkgutil
from importlib import import_module

from ..result.panel import Panel


def all_panels() -> list[Panel]:
    """Import every module in this folder, and return their panels in order."""
    modules = [import_module(f"{__name__}.{info.name}") for info in pkgutil.iter_modules(__path__)]
    found = [module.PANEL for module in modules if hasattr(module, "PANEL")]
    return sorted(found, key=lambda panel: panel.rank)

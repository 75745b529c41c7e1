"""Time-varying directed connectivity of EEG.

The names listed here are the public interface. Submodules are internal and may change.
"""

import lazy_loader

from tvconn_core.version import __version__ as __version__

# Each name loads on first use (see __init__.pyi), so that the command line starts quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

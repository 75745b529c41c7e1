"""Which links to believe: model checks, significance, contrasts and channel order."""

import lazy_loader

# Pages and commands import settings from this package, and must not wait for the compiler.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

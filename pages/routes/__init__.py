"""Plain HTTP routes beside the pages. Each module here holds one Flask `blueprint`."""

from importlib import import_module
from pkgutil import iter_modules

from flask import Flask


def register(server: Flask) -> None:
    """Add every module's routes to the server."""
    for module in iter_modules(__path__):
        server.register_blueprint(import_module(f"{__name__}.{module.name}").blueprint)

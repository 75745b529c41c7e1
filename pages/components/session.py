"""Who is asking, and their view of the workspace. Pages reach stored things only through `desk()`."""

import atexit
import threading
from contextlib import ExitStack

from dash import Dash
from flask import Flask, current_app

from tvconn_core.workspace.desk import LOCAL_USER, Desk
from tvconn_core.workspace.serving import Serving
from tvconn_core.workspace.workspace import Workspace


class Site:
    """A served workspace."""

    def __init__(self, serving: Serving) -> None:
        self.serving = serving
        self.workspace = Workspace(serving.workspace, serving, serving.data_folder)
        self._workers: ExitStack | None = None
        self._lock = threading.Lock()

    def start_workers(self) -> None:
        """Run the queue until this process ends. A second call does nothing."""
        with self._lock:
            if self._workers is None:
                self._workers = ExitStack()
                self._workers.enter_context(self.workspace.dispatcher(self.serving.broker))
                atexit.register(self._workers.close)


def install(app: Dash) -> None:
    """Give the app the workspace that the environment names."""
    server: Flask = app.server
    server.extensions["tvconn"] = Site(Serving.from_environment())
    server.add_url_rule("/healthz", "healthz", lambda: ("ok", {"Content-Type": "text/plain"}))


def site() -> Site:
    """Return the workspace being served. It knows no owners: pages use `desk()`."""
    return current_app.extensions["tvconn"]


def desk() -> Desk:
    """Return the current user's view, in a layout, a callback (background too) or a route."""
    return site().workspace.desk(LOCAL_USER)

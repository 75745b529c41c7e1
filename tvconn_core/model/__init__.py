"""The one result that every estimator returns."""

from tvconn_core.model.model import Model

__all__ = ["Model"]

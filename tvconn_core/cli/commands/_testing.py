"""Moved to `cli.output` and `cli.options`."""

from tvconn_core.cli.options import described
from tvconn_core.cli.output import check_target, deliver

__all__ = ["check_target", "deliver", "described"]

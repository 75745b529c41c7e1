"""`python -m tvconn_core.cli`, the same as `tvconn`."""

from tvconn_core.cli import main

main()

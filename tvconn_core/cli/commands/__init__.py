"""One module a command, found without being listed.

`state_space.py` is `tvconn state-space`. Each defines `command`: a Typer function, or a
`typer.Typer` for a group.
"""

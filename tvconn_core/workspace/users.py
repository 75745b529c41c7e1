"""The three kinds of owner: accounts, the one user of a no-login server, and classroom guests."""

from tvconn_core.workspace.files import new_id

LOCAL_USER = "local"

# No account's name can hold a colon.
_GUEST = "guest:"


def new_guest() -> str:
    """Return the name of a new guest."""
    return _GUEST + new_id()


def is_guest(user: str) -> bool:
    """Say whether an owner is a classroom guest."""
    return user.startswith(_GUEST)


def party(user: str) -> str:
    """Return whom a user counts as in sharing the server. Anyone can become a new guest at any
    time, so all guests count as one."""
    return _GUEST if is_guest(user) else user


def former(user: str) -> str:
    """Return the owner of what a removed account left, so that a namesake does not inherit it."""
    return f"removed:{user}"

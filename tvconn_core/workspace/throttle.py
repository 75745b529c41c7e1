"""Slowing the guessing of passwords."""

import threading
import time
from collections.abc import Callable

WINDOW_SECONDS = 300.0

# Failures allowed in the window. The first is the lowest, so that one stranger cannot lock a
# person out everywhere, nor one person's slips lock out a lab behind one address.
_FOR_NAME_AT_ADDRESS, _FOR_NAME, _AT_ADDRESS = 5, 20, 30


class Throttle:
    """Counts recent failed sign-ins by name and by address."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._failures: list[tuple[float, str, str]] = []
        self._lock = threading.Lock()

    def attempt(self, name: str, address: str) -> float:
        """Return the seconds to wait, or 0 if the attempt may go ahead.

        It counts as a failure until `succeeded` is called, so guesses sent together gain nothing.
        """
        with self._lock:
            now = self._clock()
            recent = self._failures = [f for f in self._failures if now - f[0] < WINDOW_SECONDS]
            counted = (
                (_FOR_NAME_AT_ADDRESS, [at for at, *who in recent if who == [name, address]]),
                (_FOR_NAME, [at for at, who, _ in recent if who == name]),
                (_AT_ADDRESS, [at for at, _, where in recent if where == address]),
            )
            blocked = [times[-most] for most, times in counted if len(times) >= most]
            if blocked:
                return max(blocked) + WINDOW_SECONDS - now
            recent.append((now, name, address))
            return 0.0

    def succeeded(self, name: str, address: str) -> None:
        """Forget the failures of this name at this address."""
        with self._lock:
            self._failures = [f for f in self._failures if f[1:] != (name, address)]

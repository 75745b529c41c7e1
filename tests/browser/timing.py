"""Waiting until a page is at rest, and holding the server's answers back to test a quick user."""

from contextlib import contextmanager

from tools.drive import wait_until_steady

_BUSY = """() => document.querySelector(
        "._dash-loading, ._dash-loading-callback, .dash-graph--pending")
    || document.getAnimations().some(
        each => each instanceof CSSTransition && each.playState === "running")"""


def settle(page):
    """Wait until no callback is under way, each figure is drawn, and nothing fades."""
    wait_until_steady(page, f"() => !({_BUSY})()")


@contextmanager
def slow_server(page):
    """Keep every callback from the server until the block ends."""
    settle(page)
    page.evaluate(
        """() => {
            const send = window.fetch, {promise, resolve} = Promise.withResolvers();
            window.fetch = (...request) => promise.then(() => send(...request));
            window.releaseRequests = resolve;
        }"""
    )
    yield
    page.evaluate("releaseRequests()")

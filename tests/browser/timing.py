"""Waiting until a page is at rest, and holding the server's answers back to test a quick user."""

from contextlib import contextmanager

_BUSY = """() => document.querySelector(
        "._dash-loading, ._dash-loading-callback, .dash-graph--pending")
    || document.getAnimations().some(
        each => each instanceof CSSTransition && each.playState === "running")"""
# One step sets off the next through timers, so the calm must outlast several of them.
_AT_REST = f"""async () => {{
    for (let calm = 0; calm < 6; calm = ({_BUSY})() ? 0 : calm + 1)
        await new Promise(done => setTimeout(() => requestAnimationFrame(done), 40));
}}"""


def settle(page):
    """Wait until no callback is under way, each figure is drawn, and nothing fades."""
    page.wait_for_function(f"() => !({_BUSY})()")
    page.evaluate(_AT_REST)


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

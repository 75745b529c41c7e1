"""Fixtures for all tests."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real recordings."""
    folder = os.environ.get("TVCONN_TEST_DATA")
    if not folder:
        pytest.skip("TVCONN_TEST_DATA does not name the folder of real recordings")
    return Path(folder).resolve()


def pytest_sessionfinish(session):
    """Fail the run on any skip when TVCONN_NO_SKIPS is set."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("TVCONN_NO_SKIPS") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nTVCONN_NO_SKIPS is set, and tests were skipped.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED

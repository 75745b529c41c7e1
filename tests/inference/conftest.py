"""Fixtures for the tests of inference."""

import warnings

import pytest

from tvconn_core import DataWarning


@pytest.fixture(autouse=True)
def _expected_data_warnings():
    """Many of these data are odd on purpose; a test that cares uses `pytest.warns`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        yield

import threading

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from tvconn_core.parallel import cores, limit_cores, split, thread_map


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_a_map_keeps_its_order_and_gives_each_call_one_core():
    assert thread_map(lambda n: (n, cores()), range(9)) == [(n, 1) for n in range(9)]


def test_a_map_runs_on_all_cores_at_once():
    together = threading.Barrier(cores(), timeout=60)
    assert sorted(thread_map(lambda _: together.wait(), range(cores()))) == [*range(cores())]


def test_blas_is_limited_inside_and_restored_after_a_failure():
    with limit_cores(1):
        pass
    with threadpool_limits(2):
        before = blas_threads()
        with limit_cores(1):
            assert blas_threads() == {1}
        with pytest.raises(ZeroDivisionError):
            thread_map(lambda n: 1 / n, [1, 0, 2])
        assert blas_threads() == before


@pytest.mark.parametrize("wanted", ["1", "0"])
def test_the_environment_can_lower_the_cores(wanted, monkeypatch):
    monkeypatch.setenv("TVCONN_THREADS", wanted)
    assert cores() == 1


def test_split_covers_the_range_without_empty_parts():
    assert split(7, 3) == [slice(0, 2), slice(2, 4), slice(4, 7)]
    assert split(2, 5) == [slice(0, 1), slice(1, 2)]
    assert split(0, 5) == []

import pickle
import tracemalloc

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from tests.measures.models import SFREQ, random_model
from tvconn_core.errors import InputError
from tvconn_core.measures import bands_for
from tvconn_core.model import Model


def described():
    details = xr.Dataset(
        {"kind": (("source", "target"), [["a", "b"]]), "curve": ("time", [1.0, 2.0])},
        coords={"source": ["x"]},
        attrs={"chosen": 3},
    )
    return random_model(
        positions=np.arange(12).reshape(4, 3),
        warmup=[True, False, False],
        settings={"estimator": "cakf", "order": 3, "span": [1, 2]},
        details=details,
        warnings=["Careful."],
    )


def long_model(times, count):
    lags = np.broadcast_to(random_model(count=count).lags[:1, :1], (times, 1, count, count))
    return Model(np.arange(times), lags, np.eye(count), SFREQ, [str(i) for i in range(count)])


def test_nothing_can_change_a_model():
    model = described()
    before = model.to_dataset().copy(deep=True)
    with pytest.raises(AttributeError):
        model.sfreq = 1
    for array in model.times, model.lags, model.noise_cov, model.zero_lag, model.warmup:
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    model.channels.reverse()
    model.settings["span"].clear()
    model.details["curve"][0] = 9
    xr.testing.assert_identical(model.to_dataset(), before)


def test_the_callers_arrays_are_not_shared():
    lags = np.zeros((1, 1, 2, 2))
    model = Model([0], np.broadcast_to(lags, lags.shape), np.eye(2), SFREQ, ["a", "b"])
    lags += 1
    assert not model.lags.any()


def test_pickle_and_netcdf_keep_everything(tmp_path):
    model = described()
    model.to_dataset().assign(other=("x", [1])).to_netcdf(tmp_path / "m.nc", engine="h5netcdf")
    stored = Model.from_dataset(xr.load_dataset(tmp_path / "m.nc"))
    for copy in stored, pickle.loads(pickle.dumps(model)):
        xr.testing.assert_identical(copy.to_dataset(), model.to_dataset())
        xr.testing.assert_identical(copy.details, model.details)
        assert (copy.settings, copy.warnings) == (model.settings, ("Careful.",))
        assert not copy.lags.flags.writeable


def test_foreign_datasets_are_refused():
    with pytest.raises(InputError, match="no tvconn model"):
        Model.from_dataset(xr.Dataset())
    with pytest.raises(InputError, match="newer"):
        Model.from_dataset(described().to_dataset().assign_attrs(model_format=99))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"times": [0, 1, 1]}, "later than"),
        ({"times": [0, 1]}, "lags has shape"),
        ({"lags": np.full((3, 1, 4, 4), np.nan)}, "NaN"),
        ({"lags": np.zeros((3, 0, 4, 4))}, "order ≥ 1"),
        ({"lags": "many"}, "real numbers"),
        ({"noise_cov": np.eye(3)}, "noise_cov has shape"),
        ({"noise_cov": np.zeros((4, 4))}, "positive variance"),
        ({"noise_cov": 2 - np.eye(4)}, "semi-definite"),
        ({"noise_cov": np.tri(4)}, "symmetric"),
        ({"sfreq": 0}, "positive number"),
        ({"channels": ["a", "a", "b", "c"]}, "repeat"),
        ({"channels": "abcd"}, "list of names"),
        ({"positions": np.zeros((2, 3))}, "positions"),
        ({"rank": 7}, "rank"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(InputError, match=message):
        random_model().replace(**change)


@pytest.mark.parametrize("freqs", [[], [51], [-1], [np.nan], "alpha", [[1, 2]], range(10**12)])
def test_bad_frequencies(freqs):
    with pytest.raises(InputError, match="Hz"):
        random_model().connectivity("pdc", freqs)


@pytest.mark.parametrize("freqs", [10, np.float64(10), range(10, 11), {10}, iter([10]), (10,)])
def test_ways_to_give_frequencies(freqs):
    values = random_model().connectivity("pdc", freqs)
    assert values.dims == ("time", "freq", "source", "target")
    assert values.freq.values.tolist() == [10]


@pytest.mark.parametrize(
    "bands", [{}, "bta", {"x": (30, 13)}, {"x": (1, 99)}, {"x": "12"}, (8, 13)]
)
def test_bad_bands(bands):
    with pytest.raises(InputError, match="band"):
        random_model().band_connectivity("pdc", bands)


@pytest.mark.parametrize("squared", [False, True])
@pytest.mark.parametrize("measure", ["lpdc", "ffdtf", "ddtf", "granger"])
def test_a_band_is_the_mean_over_its_frequencies(measure, squared):
    model = random_model()
    bands = model.band_connectivity(measure, squared=squared)
    plain = model.connectivity(measure, range(13, 31), squared=squared).mean("freq")
    assert_allclose(bands.sel(band="beta"), plain)


def test_standard_bands_stop_at_nyquist():
    assert bands_for(20) == {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 10)}


def test_reordering():
    model = described()
    turned = model.reordered(["C2", "c0", "c3", "c1"])
    assert turned.channels == ["c2", "c0", "c3", "c1"]
    assert_array_equal(turned.lags[:, :, 0, 2], model.lags[:, :, 2, 3])
    assert_array_equal(turned.positions[0], model.positions[2])
    with pytest.raises(InputError, match="lacks c3"):
        model.reordered(["c0", "c1", "c2"])


def test_choosing_times():
    model = described()
    assert_array_equal(model.at([0.2, 0.3, 7]).lags, model.lags)
    assert model.select(0.5).times.tolist() == [0.5, 1]
    assert model.thinned(2).warmup.tolist() == [True, False]
    with pytest.raises(InputError, match="between 0 and 1 s"):
        model.select(5, 6)


def test_an_answer_too_large_is_refused_with_what_to_reduce():
    with pytest.raises(InputError, match=r"20,000 times.*GB.*fewer frequencies"):
        long_model(20_000, 8).connectivity("pdc", np.linspace(0, 50, 10**6))


def test_band_means_never_hold_all_frequencies():
    model, done = long_model(2000, 19), []
    model.at(0).connectivity("lpdc")
    tracemalloc.start()
    values = model.band_connectivity("lpdc", {"all": (0, 50)}, progress=done.append)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 51 * values.nbytes / 10
    assert_allclose(values[-1], values[0])
    assert done == sorted(done)
    assert done[-1] == 1


def test_an_order_that_is_no_list_is_refused():
    model = Model(
        times=[0], lags=np.zeros((1, 1, 2, 2)), noise_cov=np.eye(2), sfreq=1, channels=["a", "b"]
    )
    with pytest.raises(InputError, match="list of names"):
        model.reordered(None)

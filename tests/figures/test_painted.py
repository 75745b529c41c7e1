import base64
import io

import numpy as np
import pytest
from PIL import Image
from plotly.colors import sample_colorscale, unlabel_rgb

from tests.figures.test_grid import cube
from tvconn_core.figures.grid import grid_figure
from tvconn_core.figures.painted import painted


@pytest.fixture(params=[0.0, -0.5], ids=["positive", "signed"])
def grid(request):
    values = cube(times=24, freqs=24)
    values += np.random.default_rng(0).random(values.shape) + request.param
    values[:5, :, 0, 1] = np.nan
    values[9, 9, 1, 0] = 3  # beyond the scale
    return grid_figure(values, "PDC")


def test_the_picture_has_the_colours_that_plotly_gives_the_values(grid):
    heatmap, picture = grid.data[0], painted(grid)["data"][0]
    file = io.BytesIO(base64.b64decode(picture["source"].partition(",")[2]))
    pixels = np.asarray(Image.open(file).convert("RGBA"), float)
    known = ~np.isnan(heatmap.z)
    np.testing.assert_array_equal(pixels[..., 3] > 0, known)
    shares = ((heatmap.z[known] - heatmap.zmin) / (heatmap.zmax - heatmap.zmin)).clip(0, 1)
    expected = sample_colorscale([colour for _, colour in heatmap.colorscale], shares.tolist())
    np.testing.assert_allclose(pixels[known][:, :3], [*map(unlabel_rgb, expected)], atol=3)


def test_the_values_travel_unclipped_beside_it(grid):
    packed = painted(grid)["layout"]["meta"]["painted"]
    levels = np.frombuffer(base64.urlsafe_b64decode(packed["levels"]), "<u2")
    values = np.where(levels == 65535, np.nan, packed["low"] + levels * packed["unit"])
    np.testing.assert_allclose(values.reshape(-1, packed["width"]), grid.data[0].z, atol=5e-5)


def test_a_grid_with_nothing_to_show_is_clear():
    picture = painted(grid_figure(cube() + np.nan))["data"][0]
    file = io.BytesIO(base64.b64decode(picture["source"].partition(",")[2]))
    assert not np.asarray(Image.open(file).convert("RGBA"))[..., 3].any()

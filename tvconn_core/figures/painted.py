"""A grid whose mosaic is already a picture, for the page that redraws it at every change of view.

Plotly colours a heatmap pixel by pixel, in the thread that also answers the user. A PNG costs it
next to nothing. The values travel beside the picture, and assets/painted.js reads them on hover.
"""

import base64
import io
from functools import lru_cache
from typing import Any

import numpy as np
import plotly.graph_objects as go
from PIL import Image
from plotly.colors import hex_to_rgb

from tvconn_core.arrays import Floats

# The last colour and the last 16-bit level stand for a blank pixel.
_BLANK_COLOUR, _BLANK_LEVEL = 255, 65535


def painted(grid: go.Figure) -> dict[str, Any]:
    """Return what `grid_figure` made, ready to send, with a picture in place of its heatmap."""
    mosaic, *overlays = (trace.to_plotly_json() for trace in grid.data)
    values, low, high = mosaic["z"], mosaic["zmin"], mosaic["zmax"]
    colours = tuple(colour for _, colour in mosaic["colorscale"])
    picture = {
        "type": "image",
        "source": _png(_levels(values, low, high, _BLANK_COLOUR).astype(np.uint8), colours),
        "hovertemplate": "<extra></extra>",
    }
    bar = {"color": [low], "cmin": low, "cmax": high}
    bar |= {key: mosaic[key] for key in ("colorscale", "colorbar")}
    key = {"x": [None], "y": [None], "marker": bar, "hoverinfo": "skip", "showlegend": False}
    layout = grid.layout.to_plotly_json()
    layout["yaxis"]["scaleanchor"] = False  # or a picture's pixels are kept square
    layout["meta"]["painted"] = _packed(values) | {"label": mosaic["colorbar"]["title"]["text"]}
    return {"data": [picture, *overlays, key | {"mode": "markers"}], "layout": layout}


def _levels(values: Floats, low: float, high: float, blank: int) -> Floats:
    """Round values to the levels below `blank`, which NaN takes."""
    levels = np.rint((values - low) * ((blank - 1) / ((high - low) or 1.0))).clip(0, blank - 1)
    return np.where(np.isnan(levels), blank, levels)


def _packed(values: Floats) -> dict[str, Any]:
    low, high = (float(end.reduce(values, None, initial=0)) for end in (np.fmin, np.fmax))
    levels = _levels(values, low, high, _BLANK_LEVEL).astype("<u2")
    return {
        "levels": base64.urlsafe_b64encode(levels.tobytes()).decode(),  # JSON would escape "/"
        "width": values.shape[1],
        "low": low,
        "unit": (high - low) / (_BLANK_LEVEL - 1),
    }


def _png(levels: Any, colours: tuple[str, ...]) -> str:
    picture, file = Image.fromarray(levels), io.BytesIO()
    picture.putpalette(_palette(colours))
    picture.save(file, "png", transparency=_BLANK_COLOUR, compress_level=1)
    return f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"


@lru_cache
def _palette(colours: tuple[str, ...]) -> bytes:
    """Blend evenly spaced colours as Plotly's colour bar does."""
    places = np.arange(_BLANK_COLOUR + 1) / (_BLANK_COLOUR - 1)
    stops = np.linspace(0, 1, len(colours))
    parts = [np.interp(places, stops, part) for part in np.transpose([*map(hex_to_rgb, colours)])]
    return np.rint(parts).T.astype(np.uint8).tobytes()

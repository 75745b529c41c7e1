"""What an estimator chose by itself: the order, the memory and each link's kind."""

import numpy as np
import plotly.graph_objects as go
import xarray as xr

from tvconn_core.figures import theme
from tvconn_core.figures.maps import matrix_layout

CRITERIA = {"aic": "AIC", "bic": "BIC", "hq": "Hannan-Quinn"}
_KINDS = {
    "absent": theme.RULE,
    "constant": theme.SERIES[0],
    "smooth": theme.SERIES[1],
    "steps": theme.SERIES[3],
}
_LISTED_STEPS = 6


def order_figure(details: xr.Dataset, order: int) -> go.Figure:
    """Draw each criterion over the model order, with its lowest point and the `order` in use."""
    orders = details["order"].to_numpy()
    curves = [
        go.Scatter(
            x=orders,
            y=details[name].to_numpy(),
            name=label,
            mode="lines+markers",
            line={"dash": dash},
            marker={"size": np.where(orders == orders[details[name].argmin("order")], 11, 0)},
            hovertemplate="%{y:.4f}",
        )
        for (name, label), dash in zip(CRITERIA.items(), ("dash", "solid", "dot"), strict=True)
    ]
    figure = theme.figure(
        *curves,
        xaxis={"title": "Model order (lags)", "tickformat": "d", "dtick": len(orders) // 12 + 1},
        yaxis={"title": "Criterion (lower is better)"},
        hovermode="x unified",
    )
    return with_choice(figure, order, f"order {order}")


def memory_figure(details: xr.Dataset, memory: float | None) -> go.Figure:
    """Draw the held-out error over the length of memory, with the `memory` (s) in use."""
    curve = go.Scatter(
        x=details["memory"].to_numpy(),
        y=details["held_out_error"].to_numpy(),
        mode="lines+markers",
        hovertemplate="%{x:.3~g} s: %{y:.4f}<extra></extra>",
    )
    figure = theme.figure(
        curve,
        xaxis={"title": "Memory (s)", "type": "log", "dtick": "D2", "minorloglabels": "complete"},
        yaxis={"title": "Prediction error (longest memory = 1)"},
    )
    return figure if memory is None else with_choice(figure, memory, f"{memory:.3g} s")


def link_kind_figure(details: xr.Dataset, variable: str = "link_kind") -> go.Figure:
    """Draw linkwise's choice for each link; for those within a sample, give `zero_lag_kind`."""
    details = details.transpose("target", "source", ...)
    kinds = details[variable].to_numpy().astype(str)
    words = kinds.astype(object)
    if variable == "link_kind":
        for cell in map(tuple, np.argwhere(kinds == "smooth")):
            words[cell] = f"smooth, with a memory of {details['link_memory'].values[cell]:.3g} s"
        for cell in map(tuple, np.argwhere(kinds == "steps")):
            times = details["link_step_times"].values[cell]
            listed = [f"{time:.4g}" for time in times[np.isfinite(times)]]
            more = ", …" * (len(listed) > _LISTED_STEPS)
            words[cell] = f"steps at {', '.join(listed[:_LISTED_STEPS])}{more} s"
    count, layout = len(_KINDS), matrix_layout(details)
    heatmap = go.Heatmap(
        x=layout["xaxis"]["tickvals"],
        y=layout["yaxis"]["tickvals"],
        z=(kinds[..., None] == list(_KINDS)).argmax(axis=-1),
        text=words.tolist(),
        hovertemplate="%{x} → %{y}<br>%{text}<extra></extra>",
        xgap=1,
        ygap=1,
        zmin=-0.5,
        zmax=count - 0.5,
        colorscale=[
            ((index + edge) / count, colour)
            for index, colour in enumerate(_KINDS.values())
            for edge in (0, 1)
        ],
        colorbar=theme.colorbar("", tickvals=list(range(count)), ticktext=list(_KINDS), len=0.5),
    )
    return theme.figure(heatmap, **layout)


def with_choice(figure: go.Figure, x: float, words: str) -> go.Figure:
    """Mark the value in use with a dashed line."""
    line = {"color": theme.MUTED, "width": 1.5, "dash": "dash"}
    place = {"x0": x, "x1": x, "y0": 0, "y1": 1, "yref": "paper"}
    return figure.add_shape(place, type="line", line=line, name=f"In use: {words}", showlegend=True)

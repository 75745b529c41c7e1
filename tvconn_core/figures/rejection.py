"""Which epochs were kept, and which were rejected."""

import pandas as pd
import plotly.graph_objects as go

from tvconn_core.figures import theme
from tvconn_core.figures.traces import display_unit
from tvconn_core.text import plotly_text


def rejection_figure(log: pd.DataFrame, threshold: float | None, unit: str) -> go.Figure:
    """Draw each epoch's peak-to-peak amplitude, from the record of `prepare_with_log`.

    Epochs that could not be cut have no amplitude, and stand on the axis.
    """
    factor, name = display_unit(unit)
    epoched = log["trial"].nunique() > 1
    place = log["trial"] + 1 if epoched else log["onset"]
    kept = log["reason"] == ""
    groups = (("Kept", kept, theme.ACCENT, "circle"), ("Left out", ~kept, theme.MARKED, "x"))
    points = [
        go.Scatter(
            x=place[rows].tolist(),
            y=(log.loc[rows, "peak"].fillna(0) * factor).tolist(),
            text=[plotly_text(text) for text in log.loc[rows, "channel"].fillna(log["reason"])],
            name=f"{label} ({rows.sum()})",
            mode="markers",
            marker={"color": colour, "symbol": symbol, "size": 7},
            hovertemplate="%{x:.4~g}: %{y:.3~g}, %{text}<extra></extra>",
        )
        for label, rows, colour, symbol in groups
    ]
    figure = theme.figure(
        *points,
        showlegend=True,
        xaxis_title="Epoch" if epoched else "Time (s)",
        yaxis={"title": f"Peak to peak ({plotly_text(name)})", "rangemode": "tozero"},
    )
    if threshold:
        figure.add_hline(threshold * factor, line={"color": theme.MARKED, "dash": "dash"})
    return figure

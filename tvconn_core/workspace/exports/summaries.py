"""A fit in tables that are small enough for a spreadsheet."""

import xarray as xr

from tvconn_core.figures.scales import within
from tvconn_core.measures.flow import inflow, net_flow, outflow
from tvconn_core.measures.graph import GRAPH_MEASURES, graph_measure
from tvconn_core.measures.request import Request
from tvconn_core.workspace.exports.numbers import links_among
from tvconn_core.workspace.exports.selection import Selection
from tvconn_core.workspace.exports.subject import Subject


def mean_links(subject: Subject) -> xr.DataArray:
    """Return each link's mean over the view's interval, as (band, source, target)."""
    chosen = Selection.of(subject)
    times = chosen.model.times[within(chosen.model.times, subject.explorer.interval)]
    model = chosen.model.select(times[0], times[-1])
    request = Request.within(chosen.measure, chosen.bands, model.sfreq)
    pieces = links_among(chosen.channels, model.pieces(request))
    total = (first := next(pieces)).sum("time")
    for piece in pieces:
        total += piece.sum("time")
    return (total / len(times)).assign_attrs(first.attrs)


def network_course(subject: Subject) -> xr.Dataset:
    """Return the flows and graph measures that the page draws, as (time, channel)."""
    explorer = subject.explorer
    film, threshold = explorer.among_shown(explorer.film()).fillna(0), explorer.threshold()
    flows = [flow(film) for flow in (outflow, inflow, net_flow)]
    graphs = [graph_measure(film, name, threshold) for name in GRAPH_MEASURES]
    return xr.Dataset({course.name: course for course in flows + graphs}, attrs=film.attrs)

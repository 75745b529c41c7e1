"""The frame around every page: header, navigation, theme and footer."""

from typing import Any

import dash
import dash_mantine_components as dmc
from dash import dcc, html
from dash.development.base_component import Component

from tvconn_core.version import __version__

from . import ui

INDEX = """<!DOCTYPE html>
<html lang="en">
  <head>
    {%metas%}
    <title>{%title%}</title>
    {%favicon%}
    {%css%}
  </head>
  <body>
    <noscript>tvconn needs JavaScript. Turn it on for this site, and reload.</noscript>
    {%app_entry%}
    {%config%}
    {%scripts%}
    {%renderer%}
  </body>
</html>"""

_FONTS = "system-ui, -apple-system, 'Segoe UI', Roboto, 'Liberation Sans', Arial, sans-serif"
_THEME: Any = {
    "primaryColor": "indigo",
    "primaryShade": 7,  # the lightest on which white text meets WCAG AA
    "defaultRadius": "md",
    "fontFamily": _FONTS,
    "respectReducedMotion": True,
    "headings": {
        "fontFamily": _FONTS,
        "fontWeight": "600",
        "sizes": {
            "h1": {"fontSize": "1.45rem"},
            "h2": {"fontSize": "1.05rem"},
            "h3": {"fontSize": "0.95rem"},
        },
    },
}


def layout() -> Component:
    """The whole document, with the current page inside."""
    return dmc.MantineProvider(
        [
            html.A("Skip to the content", href="#content", className="skip-link"),
            _header(),
            html.Main(dash.page_container, id="content", tabIndex=-1),
            html.Footer(ui.hint(f"tvconn {__version__} · for research, not for diagnosis")),
            dmc.NotificationContainer(id=ui.NOTIFICATIONS, position="bottom-right"),
        ],
        theme=_THEME,
        defaultColorScheme="auto",
    )


def _header() -> Component:
    logo = html.Img(src=dash.get_asset_url("logo.svg"), alt="", width=26, height=26)
    links = [
        dmc.NavLink(label=page["name"], href=page["relative_path"], active="exact")
        for page in dash.page_registry.values()
        if page.get("nav")
    ]
    toggle = dmc.ColorSchemeToggle(
        id="shell-scheme",
        lightIcon="☀",
        darkIcon="☾",
        variant="default",
        size="lg",
        **ui.aria(label="Switch between light and dark"),
    )
    return html.Header(
        [
            dcc.Link([logo, "tvconn"], href=ui.href("/"), className="brand"),
            html.Nav(links, **ui.aria(label="Pages")),
            toggle,
        ],
        className="header",
    )

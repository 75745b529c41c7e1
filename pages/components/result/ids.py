"""The Result page's component ids. assets/view.js knows some of them too."""

from enum import StrEnum


class Id(StrEnum):
    PAGE = "result-page"
    START = "result-start"  # the result's id, and the view that the page opened on
    VIEW = "result-view"  # the current view
    CHANGE = "result-change"  # changes to the view that a server callback asks for
    CONTROL = "result-control"
    SWITCH = "result-switch"
    FOLLOWS = "result-follows"
    REQUEST = "result-request"
    CONTENT = "result-content"
    FIGURE = "result-figure"
    FAULT = "result-fault"
    ROWS = "result-rows"
    RANKING = "result-ranking"

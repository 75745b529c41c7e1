"""Short live lessons, each with the truth beside the estimate."""

from tvconn_core.lessons import fitting, reading, states, traps

LESSONS = {
    "pdc": reading.PDC,
    "direct": reading.DIRECT,
    "zero-lag": reading.ZERO_LAG,
    "forgetting": fitting.FORGETTING,
    "estimators": fitting.ESTIMATORS,
    "order": fitting.ORDER,
    "conduction": traps.CONDUCTION,
    "significance": traps.SIGNIFICANCE,
    "states": states.HIDDEN,
    "state-space": states.SPACE,
}

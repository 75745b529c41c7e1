"""`tvconn order`."""

from typing import Annotated

from typer import Option

from tvconn_core.cli.console import print_warnings
from tvconn_core.cli.options import RecipeFlags, RecordingArgument, recipe_options
from tvconn_core.inference.ordering import suggest_order


@recipe_options(fit=False)
def command(
    file: RecordingArgument,
    flags: RecipeFlags,
    method: Annotated[
        str, Option(help="'residuals' (non-Gaussian residuals) or 'latency' (evoked responses).")
    ] = "residuals",
    order: Annotated[str, Option(help="The model order behind the residuals.")] = "auto",
) -> None:
    """Suggest an order of the channels, earliest cause first, in the form that --channels takes."""
    recording, _ = flags.prepared(file)
    names, notes = suggest_order(recording, method, order=order)
    print_warnings([*recording.warnings, *notes])
    print(",".join(names))

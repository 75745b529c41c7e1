"""`tvconn check`."""

from tvconn_core.cli.console import print_warnings, progress_bar
from tvconn_core.cli.options import RecipeFlags, RecordingArgument, recipe_options
from tvconn_core.inference.checks import STATUS_WORDS, Verdict, check_model


@recipe_options()
def command(file: RecordingArgument, flags: RecipeFlags) -> None:
    """Fit a model, and say in plain words whether it can be trusted."""
    recording, recipe = flags.prepared(file)
    with progress_bar("Fitting") as progress:
        model = recipe.estimate(recording, progress)
    print_warnings(model.warnings)
    verdict = Verdict.of(check_model(recording, model))
    print(verdict.headline)
    for point in verdict.points:
        print(f"\n{STATUS_WORDS[point.status]}: {point.title}\n  {point.finding}")
        if point.status != "pass":
            print(f"  What to do: {point.remedy}")

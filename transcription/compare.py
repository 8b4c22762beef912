"""`python -m transcription.compare MODEL`: validate the direct answer by a second method."""

from pathlib import Path

import click

from models.errors import SolveError
from reports import cli
from transcription import options


@cli.command
@click.argument("name", metavar="MODEL")
@options.strategy_options
@options.accuracy_options
@click.option(
    "--starts",
    type=click.IntRange(1, 1000),
    default=1,
    metavar="N",
    help="Start the direct method from N points, and compare its best optimum.",
)
@cli.set_option
@cli.no_figures_option
@cli.out_option
def main(
    name: str,
    strategies: tuple[str, ...],
    all_strategies: bool,
    hold: float | None,
    tolerance: float,
    elements: int | None,
    starts: int,
    settings: dict[str, str],
    no_figures: bool,
    out: Path | None,
) -> None:
    """Solve MODEL, a bundled study or a model file, by collocation and by the forward-backward
    sweep, and say whether they agree. Where the sweep does not apply, check the maximum principle
    along the direct solution. The exit status is 1 unless every strategy is confirmed.
    """
    from models.results.comparison import Verdict
    from models.strategies import find_strategy
    from reports.comparison import comparison_report, write_comparison
    from reports.document import print_report
    from reports.output import ResultsFolder
    from transcription.comparison import compare_methods

    model, chosen = options.load_problem(name, settings, strategies, all_strategies, hold)
    asked = [find_strategy(model, each) for each in strategies or model.strategies or [None]]
    inputs = {"model": name, "set": settings, "hold": hold, "tolerance": tolerance}
    inputs |= {"elements": elements, "starts": starts}
    path = out or cli.default_folder(model.name, "compare")
    with ResultsFolder(path, "compare", options.input_files(name)) as folder:
        comparisons = []
        with cli.progress("Comparing", len(chosen)) as advance:
            for strategy in chosen:
                comparisons.append(
                    compare_methods(
                        model,
                        strategy,
                        tolerance=tolerance,
                        elements=elements,
                        starts=starts,
                        progress=lambda note: advance(0, note),
                    )
                )
                advance()
        report = comparison_report(comparisons, inputs, figures=not no_figures)
        write_comparison(folder, comparisons, report)
    print_report(report)
    cli.say(f"Saved in {folder.path}")
    # Doing nothing often breaks a constraint, which is no fault in a baseline nobody asked for.
    unconfirmed = [
        each.strategy.name
        for each in comparisons
        if not each.confirmed
        and (each.verdict != Verdict.INFEASIBLE or each.strategy.controls or each.strategy in asked)
    ]
    if unconfirmed:
        raise SolveError(f"There is no confirmed answer for {', '.join(unconfirmed)}.")


if __name__ == "__main__":
    main()

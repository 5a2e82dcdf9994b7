"""epimpc advise"""

from typing import Annotated

import typer

from epimpc.cli import options, terminal


def advise(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A scenario with a calibration and a policy.")
    ],
    as_of: options.AsOf = None,
    out: options.Out = None,
    set: options.Set = None,
    seed: options.Seed = None,
    quiet: options.Quiet = False,
    json: options.Json = False,
) -> None:
    """Give the next decision, its risk, and what the others would lead to, from the data."""
    from epimpc.jobs.advise import advise as advice_for
    from epimpc.report.advice_methods import methods
    from epimpc.report.advice_options import options_heading, options_table
    from epimpc.report.advice_wording import findings

    with terminal.showing_progress(not quiet):
        advice = advice_for(file, as_of, out, set=set or (), seed=seed)
    if advice.ignored and not quiet:
        dates = ", ".join(advice.ignored)
        terminal.warn([f"schedule entries after {advice.as_of} are not used: {dates}"], "Note: ")
    if terminal.conclude(advice.summary, quiet, json):
        lines = [
            *findings(advice),
            *methods(advice),
            ("Results", str(advice.folder)),
        ]
        terminal.show(advice.scenario.title or advice.scenario.name, lines)
        after = "the triggers" if advice.trigger else "the best plan"
        print(f"\n{options_heading(advice)}, with {after} after it or held:")
        terminal.table(options_table(advice))
    raise typer.Exit(advice.exit_code)

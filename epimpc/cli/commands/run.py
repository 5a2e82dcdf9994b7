"""epimpc run"""

from pathlib import Path

import typer

from epimpc.cli import options, terminal
from epimpc.cli.failures import report, worst_exit_code


def run(
    files: options.Files,
    out: options.Out = None,
    set: options.Set = None,
    seed: options.Seed = None,
    quiet: options.Quiet = False,
    json: options.Json = False,
) -> None:
    """Simulate a scenario or optimise its policy, and write tables and figures."""
    from epimpc.report.summary import as_json
    from epimpc.report.wording import findings
    from epimpc.study.run import run as run_scenario

    codes = []
    for file in files:
        folder = out / Path(file).stem if out and len(files) > 1 else out
        try:
            with terminal.showing_progress(not quiet):
                results = run_scenario(file, folder, set=set or (), seed=seed)
        except Exception as error:
            codes.append(report(error))
            continue
        codes.append(results.exit_code)
        if not quiet:
            terminal.warn(results.warnings)
        if json:
            print(as_json(results.summary).decode(), end="")
        elif not quiet:
            lines = [*findings(results), ("Results", str(results.folder))]
            terminal.show(results.scenario.title or results.scenario.name, lines)
    raise typer.Exit(worst_exit_code(codes))


COMMANDS = {"run": run}

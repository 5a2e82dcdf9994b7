"""epimpc check, list, new and schema: help with writing scenarios."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from epimpc import resources
from epimpc.cli import options, terminal
from epimpc.cli.failures import report, worst_exit_code
from epimpc.cli.table_flags import reads_a_table
from epimpc.errors import InputError, Place


def check(files: options.Files, set: options.Set = None) -> None:
    """Validate scenarios without running them, and say what was inferred from each."""
    from epimpc.jobs.check import checked
    from epimpc.scenario.load import load

    codes = []
    for file in files:
        try:
            warnings, inferred = checked(load(file, set or ()))
            terminal.warn(inferred, "Inferred: ")
            terminal.warn(warnings)
            print(f"{file}: valid")
        except Exception as error:
            codes.append(report(error))
    raise typer.Exit(worst_exit_code(codes))


def list_built_ins() -> None:
    """List the built-in scenarios, models, measures, objectives and sweeps."""
    from epimpc.jobs.catalogue import built_ins

    for kind, entries in built_ins().items():
        terminal.show(kind.capitalize(), list(entries.items()))


def _people(text: str) -> int:
    from epimpc.scenario.fields import Invalid, to_integer

    with suppress(Invalid):
        if (number := to_integer(text)) > 0:
            return number
    raise typer.BadParameter("expected a number of people, as in 750000 or 2e6, with no commas")


@reads_a_table
def new(
    file: Annotated[
        Path | None, typer.Argument(help="The file to write; by default, standard output.")
    ] = None,
    data: Annotated[
        str | None, typer.Option(metavar="TABLE", help="Start from this table of hospital counts.")
    ] = None,
    population: Annotated[
        int | None,
        typer.Option(parser=_people, metavar="N", help="The people that the table covers."),
    ] = None,
    country: Annotated[
        str | None, typer.Option(metavar="ZA", help="Or the country that it covers.")
    ] = None,
    model: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="covid_hospital, influenza_hospital or rsv_hospital."),
    ] = None,
    observe: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN=QUANTITY", help="One of new_H, H, new_C, C, new_D and D."),
    ] = None,
    *,
    keys: dict[str, Any],
) -> None:
    """Write a commented scenario to start from: an example, or one that forecasts your table."""
    if data is not None:
        from epimpc.jobs.starter import MODELS, scenario_for

        text, inferred, warnings = scenario_for(
            {"path": data, **keys},
            file.parent if file else Path(),
            model or MODELS[0],
            population,
            country,
            {name: given[-1] for name, given in options.pairs("--observe", observe).items()},
        )
        assumed = [] if model else [f"the model is {MODELS[0]}; --model chooses another"]
        terminal.warn([*inferred, *assumed], "Inferred: ")
        terminal.warn(warnings)
    elif any((population, country, model, observe, keys)):
        raise InputError("these options describe a table", "Give the table with --data.")
    else:
        text = (resources.CONFIGS / "starter.yaml").read_text(encoding="utf-8")
    if file is None:
        print(text, end="")
        return
    if file.suffix not in (".yaml", ".yml"):
        file = Path(f"{file}.yaml")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("x", encoding="utf-8") as opened:
            opened.write(text)
    except OSError as error:
        message = "already exists" if file.exists() else f"cannot be written: {error.strerror}"
        raise InputError(message, "Choose another name.", Place(str(file))) from None
    print(f"Wrote {file}. Edit it, then: epimpc {'forecast' if data else 'run'} {file}")


def schema() -> None:
    """Print the JSON Schema of a scenario, for editors."""
    from epimpc.jobs.catalogue import json_schema

    print(json.dumps(json_schema(), indent=2))

"""Write docs/validation.md: each study's published figures beside those of the built-in scenarios.

Run with `python benchmarks/validation.py`. It takes a few minutes.
"""

from collections.abc import Iterator
from datetime import date
from functools import cache
from pathlib import Path

import epimpc
from epimpc.results.run import Results
from epimpc.wording import long_date

PAGE = Path(__file__).resolve().parent.parent / "docs" / "validation.md"
Rows = Iterator[tuple[str, str, str]]

INTRODUCTION = """\
# Validation

Each study's published figures beside ours. `python benchmarks/validation.py` writes this page from
the built-in scenarios. No model was tuned to reach a paper's number. The tests pin most of these
results, and check the integration against SciPy.
[credits.md](credits.md) lists the papers.
"""


@cache
def run(name: str, *assignments: str) -> Results:
    return epimpc.run(name, set=["draws=0", *assignments], save=False)


def peak(results: Results, name: str, per: float | None = None) -> str:
    values = results.series[name]
    size = f"{values.max() / per:.1f}" if per else f"{values.max():,.0f}"
    return f"{size}, on {long_date(results.dates[values.argmax()])}"


def belgium() -> Rows:
    """Assumed: the shape of the incubation time's distribution, which affects only the bands.

    With the equations as published, the peaks come lower or sooner than the paper's, for a reason
    that is not known. The fitted rates use JHU CSSE's counts, where the paper used Worldometers and
    newspapers.
    """
    yield "no action: peak over beds", "21", peak(run("belgium_no_action"), "C", 1900)
    yield "lifted on 3 April: the same", "18, in July", peak(run("belgium_lifted"), "C", 1900)
    kept = peak(run("belgium_measures"), "C")
    yield "measures kept: peak", "under capacity, in early April", kept
    before = {"BE": "0.244", "IT": "0.235", "FR": "0.266", "ES": "0.335", "DE": "0.263"}
    for country, paper in (before | {"KR": "0.027", "CN": "0.011"}).items():
        values = epimpc.calibrate(country=country, save=False).values
        (beta,) = (value for name, value in values.items() if name.endswith("beta"))
        yield f"β{'' if country in before else ' under measures'}, {country}", paper, f"{beta:.3f}"


def south_africa() -> Rows:
    """Assumed: the population, the bounds of the fit, the levels' multipliers and economic impacts,
    the weights, and the timing of compliance. These may differ from the paper's, so only the
    pattern can be compared: each objective gives a higher peak than the one before.
    """
    expected = {
        "flatten": "close to the capacity of 143,760; lockdown from day 37 for 77 days",
        "livelihoods": "a higher peak, and fewer days at level 5",
        "compliance": "a higher peak again, and stricter or longer measures",
    }
    for name, paper in expected.items():
        summary = run(f"south_africa_{name}").summary
        first, days = summary["measures"].values()
        ours = f"peak {summary['peak']['Q']:,.0f}; lockdown from day {first} for {days} days"
        yield name, paper, f"{ours}, {summary['days_per_level']['5']} at level 5"


def brazil() -> Rows:
    """Assumed: the population, the beds, the initial state, and how fast and far people respond to
    isolation. Those set the timing of the peak. The paper's table and text also disagree on the
    share of infections with symptoms; we use the table's.
    """
    runs = [
        run("brazil_robust", f"plant.follows={n}")
        for n in ("nominal", "uncertain_1", "uncertain_2")
    ]
    nominal = run("brazil_onoff")

    def opening(results: Results) -> date:
        return results.dates[results.levels.index("off", results.levels.index("on"))]

    yield "nominal peak of cases with symptoms", "on 26 May", peak(nominal, "IS")
    yield "first opening", "not before mid August", long_date(min(map(opening, [nominal, *runs])))
    deaths = [results.series["D"][-1] / 1e6 for results in (nominal, *runs)]
    yield "deaths, millions", "0.13 to 1.88", f"{min(deaths):.2f} to {max(deaths):.2f}"


def hungary() -> Rows:
    """Assumed: the start date, the ends of the grid, dwell times, and the weights of the target.

    At low prevalence, hospital numbers only fall if S is under 1 / R0, which is our terminal share.
    The paper's is lower; a state with more people infected needs a lower one.

    The study aims at MPC on a neural surrogate of an agent-based model. Our simulator is Covasim,
    and not the study's own. On a network learned from 48 runs of a town, MPC broke the cap in 1 of
    40 other worlds at a mean cost of 530; on learned compartments, in 0 at 518. A tuned rule broke
    it in 2, at 668. [learn.md](learn.md#on-the-town) has the errors and the method.
    """
    release = run("hungary_no_action").summary["safe_release"]
    for kind, paper in (("terminal", "near 39 %"), ("quasi_terminal", "near 66 %")):
        yield f"S / N, {kind.replace('_', '-')}", paper, f"{release[kind]['share'] * 100:.1f} %"
    for name in ("least_effort", "grid"):
        highest = run(f"hungary_{name}").series["H"].max()
        yield f"{name.replace('_', ' ')}: peak in hospital", "at most 20,000", f"{highest:,.0f}"


def germany() -> Rows:
    """Assumed: the population, the cap, the initial state, the horizons, and who receives doses.

    Ours are the millions of doses to children, adults and the elderly in the first eight weeks.
    """
    yield "R0", "2.52", f"{run('germany_no_action').series['R_eff'][0]:.2f}"
    findings = {
        "vaccination": ("a long horizon", "those with most contacts"),
        "vaccination_short": ("a short horizon", "those at most risk"),
        "fewest_deaths_strict": ("fewest deaths, strict distancing", "those with most contacts"),
        "fewest_deaths_loose": ("fewest deaths, loose distancing", "those at most risk"),
    }
    for name, (case, paper) in findings.items():
        results = run(f"germany_{name}")
        doses = (results.series[f"doses[{group}]"][56] for group in results.scenario.model.groups)
        yield case, f"vaccinate {paper}", " / ".join(f"{count / 1e6:.1f}" for count in doses)


def main() -> None:
    parts = [INTRODUCTION]
    for study in (belgium, south_africa, brazil, hungary, germany):
        table = [
            "| | paper | epimpc |",
            "|---|---|---|",
            *(f"| {' | '.join(r)} |" for r in study()),
        ]
        notes = "\n".join(line.strip() for line in (study.__doc__ or "").strip().splitlines())
        heading = study.__name__.replace("_", " ").title()
        parts.append("\n".join([f"## {heading}", "", *table, "", notes, ""]))
    PAGE.write_text("\n".join(parts), encoding="utf-8")


if __name__ == "__main__":
    main()

"""The files of advice."""

from epimpc.report.posterior import POSTERIOR, posterior_csv
from epimpc.report.tables import as_csv, columns_of
from epimpc.report.triggers import triggers_table
from epimpc.results.advice import Advice
from epimpc.results.fit import fit_table, parameter_table
from epimpc.scenario.load import as_yaml

FILES = (
    *("policy.csv", "options.csv", "bands.csv", "estimates.csv", "parameters.csv", "fit.csv"),
    *(POSTERIOR, "scenario.yaml", "overview.png", "report.html"),
)


def advice_files(advice: Advice) -> dict[str, bytes]:
    from epimpc.report.advice_figure import advice_figure
    from epimpc.report.advice_methods import methods
    from epimpc.report.advice_options import options_heading, options_table
    from epimpc.report.advice_wording import findings, headline
    from epimpc.report.html import report

    calibration = advice.now.calibration
    tables = {
        "policy.csv": advice.policy,
        "options.csv": columns_of(advice.option_rows),
        "bands.csv": advice.forecast,
        "estimates.csv": advice.estimates,
        "parameters.csv": parameter_table(calibration) if calibration else advice.learned,
        **({"fit.csv": fit_table(calibration)} if calibration else {}),
    }
    files = {name: as_csv(columns) for name, columns in tables.items()}
    if advice.now.posterior:
        files[POSTERIOR] = posterior_csv(advice.now.posterior)
    files["scenario.yaml"] = as_yaml(advice.scenario).encode()
    files["overview.png"] = advice_figure(advice)
    failing = "The triggers' plan does not keep" if advice.trigger else "No plan keeps"
    files["report.html"] = report(
        headline(advice),
        findings(advice),
        files,
        advice.warnings,
        advice.scenario,
        alarm=f"{failing} the limits with the chance asked for." if advice.exit_code else "",
        credit=advice.now.data.credit,
        tables=triggers_table(advice.scenario.policy)
        | {options_heading(advice): options_table(advice)},
        methods=methods(advice),
        data_hashes=advice.data_hashes,
    )
    return files

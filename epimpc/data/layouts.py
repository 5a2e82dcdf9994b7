"""Publishers' layouts, and the names that their series get."""

from dataclasses import dataclass

from epimpc.data.table import Table, match

STANDARD = (
    "confirmed",
    "recovered",
    "deaths",
    "active",
    "new_confirmed",
    "new_deaths",
    "hospital",
    "icu",
)


@dataclass(frozen=True)
class Layout:
    """A table has this layout if it has the date column, all `marks` and one of `series`."""

    name: str
    credit: str
    date: str
    marks: tuple[str, ...]
    series: dict[str, str]
    day_first: bool | None = None


_OWID = "Our World in Data, https://ourworldindata.org/coronavirus, CC BY 4.0"
_OWID_SERIES = {
    "total_cases": "confirmed",
    "total_deaths": "deaths",
    "new_cases": "new_confirmed",
    "new_deaths": "new_deaths",
    "hosp_patients": "hospital",
    "icu_patients": "icu",
}
_LAYOUTS = (
    Layout("OWID", _OWID, "date", ("iso_code", "location"), _OWID_SERIES),
    Layout("OWID", _OWID, "date", ("location", "total_cases", "new_deaths"), _OWID_SERIES),
    Layout("OWID", _OWID, "date", ("country", "total_cases_per_million"), _OWID_SERIES),
    *(
        Layout(
            "OWID",
            _OWID,
            date,
            ("Entity",),
            {"Daily hospital occupancy": "hospital", "Daily ICU occupancy": "icu"},
        )
        for date in ("Day", "Date")
    ),
    Layout(
        "WHO",
        "World Health Organization, COVID-19 dashboard",
        "Date_reported",
        ("Country_code",),
        {
            "Cumulative_cases": "confirmed",
            "Cumulative_deaths": "deaths",
            "New_cases": "new_confirmed",
            "New_deaths": "new_deaths",
        },
        day_first=True,
    ),
    Layout(
        "ECDC",
        "European Centre for Disease Prevention and Control",
        "dateRep",
        ("countriesAndTerritories",),
        {
            "cases": "new_confirmed",
            "deaths": "new_deaths",
            "cases_weekly": "new_confirmed",
            "deaths_weekly": "new_deaths",
        },
        day_first=True,
    ),
)


def recognise(table: Table) -> tuple[Layout, dict[str, str]] | None:
    """The layout, and the table's column for each standard name."""
    for layout in _LAYOUTS:
        if all(match(name, table.names) for name in (layout.date, *layout.marks)):
            found = {
                standard: column
                for name, standard in layout.series.items()
                if (column := match(name, table.names))
            }
            if found:
                return layout, found
    return None

"""Tables that keep each release, and tables of many places."""

import pickle
import random
from datetime import date, timedelta

import numpy as np
import pytest
from numpy.testing import assert_array_equal as same

from epimpc.data.load import load_by_location
from epimpc.errors import InputError
from epimpc.scenario.data_spec import DataSpec

FIRST = date(2031, 1, 4)
RELEASES = [FIRST + timedelta(7 * week + 4) for week in range(8)]


def history(seed, changes_only):
    """Shuffled rows, and what each release knew by place and date. Place 03 joins late."""
    rng, rows, known, truth = random.Random(seed), [], {}, {}
    for number, release in enumerate(RELEASES):
        for place in ("01", "02", "03")[: 2 + (number > 2)]:
            for day in (FIRST + timedelta(7 * week) for week in range(number + 1)):
                old = known.get((place, day), "new")
                fresh = rng.choice([*rng.sample(range(900), 4), ""])
                known[place, day] = fresh if old == "new" or rng.random() < 0.4 else old
                if not changes_only or known[place, day] != old:
                    rows.append(f"{release},{place},{day},{known[place, day]}\n")
        truth[release] = {key: value for key, value in known.items() if value != ""}
    rng.shuffle(rows)
    return "as_of,location,date,value\n" + "".join(rows), truth


def values(series, name="value"):
    return dict(zip(series.dates, series.columns[name].tolist(), strict=True))


@pytest.mark.parametrize("changes_only", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_each_place_as_it_was_known_on_each_date(tmp_path, seed, changes_only):
    text, truth = history(seed, changes_only)
    (path := tmp_path / "t.csv").write_text(text)
    places = load_by_location(DataSpec(path=path, as_of="as_of"), "location")
    assert list(places) == ["01", "02", "03"]
    for place, series in pickle.loads(pickle.dumps(places)).items():
        assert series.releases == RELEASES and list(series.columns) == ["value"]
        assert values(series) == values(series.as_released(date.max))
        assert series.as_released(RELEASES[0] - timedelta(1)).dates == []
        for release, known in truth.items():
            then = series.as_released(release + timedelta(6))
            assert values(then) == {day: n for (at, day), n in known.items() if at == place}
            assert values(then.as_released(date.max)) == values(then)


@pytest.mark.parametrize(
    "keys", [{"sum_over": "location"}, {"sum_over": "location", "absent": "zero"}], ids=str
)
def test_later_releases_leave_no_trace_in_a_sum(read, keys):
    text, truth = history(5, True)
    whole = read(text, as_of="as_of", **keys)
    header, *rows = text.splitlines(keepends=True)
    for release in RELEASES[1:]:
        cut = read(
            header + "".join(r for r in rows if r[:10] <= str(release)), as_of="as_of", **keys
        )
        for series in (whole.as_released(release), read(text, as_of="as_of", last=release, **keys)):
            assert (values(series), len(series.warnings)) == (values(cut), len(cut.warnings))
        for day, total in values(cut).items():
            assert total == sum(n for (_, on), n in truth[release].items() if on == day)


TEXT = """issued,date,confirmed
2031-01-09 18:00,2031-01-02,35
2031-01-09 08:00,2031-01-02,30
2031-01-02,2031-01-01,10
2031-01-02,2031-01-02,14
"""


def test_the_last_date_also_ends_the_releases_unless_told(read):
    keys = {"as_of": "issued", "last": date(2031, 1, 2), "wanted": ["new_confirmed"]}
    same(read(TEXT, **keys).columns["new_confirmed"], [4])
    revised = read(TEXT, released_by=date.max, **keys)
    same(revised.columns["new_confirmed"], [25])
    same(revised.as_released(date(2031, 1, 8)).columns["new_confirmed"], [4])
    with pytest.raises(InputError, match=r"(?s)no release up to 2031-01-01.*2031-01-02"):
        read(TEXT, as_of="issued", last=date(2031, 1, 1))


def test_a_row_with_no_release_is_refused(read):
    with pytest.raises(InputError, match=r':6: column "issued"'):
        read(TEXT + ",2031-01-03,50\n", as_of="issued")


def test_numbered_versions_order_repeats_but_date_no_release(read):
    text = "date,version,n\n2031-01-01,10,6\n2031-01-01,9,5\n2031-01-02,10,7\n"
    same(read(text, repeats="last").columns["n"], [6, 7])
    with pytest.raises(InputError, match='"10" is not a date'):
        read(text, as_of="version")


def test_places_that_take_turns_to_release_are_warned_of(read):
    text = "as_of,date,place,n\n2031-01-08,2031-01-04,a,5\n2031-01-09,2031-01-04,b,50\n"
    assert 'differ in "place" between releases' in read(text, as_of="as_of").warnings[0]


def test_a_table_with_no_releases_is_only_cut(read):
    series = read("date,n\n2031-01-01,1\n2031-01-02,\n2031-01-03,3\n2031-01-04,4\n")
    assert series.releases == []
    same(series.as_released(date(2031, 1, 3)).columns["n"], [1, 3])


def test_the_other_keys_apply_within_each_place(tmp_path):
    (path := tmp_path / "t.csv").write_text(
        "date,place,age,n\n2031-01-01,NA,young,1\n2031-01-01,NA,old,2\n2031-01-02,NA,old,3\n"
        "2031-01-02,07,old,9\n2030-01-01,gone,old,1\n2031-01-02,,old,1\n"
    )
    places = load_by_location(DataSpec(path=path, sum_over="age"), "Place", first=date(2031, 1, 1))
    assert list(places) == ["07", "NA"]
    same(places["NA"].columns["n"], [3, np.nan])
    same(places["07"].columns["n"], [9])
    assert len(places["NA"].warnings) == len(places["07"].warnings) + 1


def test_rows_that_add_to_earlier_releases_are_warned_of(read):
    rows = [(4, 8, 100), (4, 15, 10), (11, 15, 180), (4, 22, 2), (11, 22, 12), (18, 22, 200)]
    text = "date,sent,n\n" + "".join(f"2031-01-{d:02},2031-01-{r:02},{n}\n" for d, r, n in rows)
    assert "only what its release added" in read(text, as_of="sent").warnings[0]
    assert read(text, repeats="sum").columns["n"].tolist() == [112, 192, 200]
    assert not read(text.replace(",2\n", ",112\n"), as_of="sent").warnings


@pytest.mark.parametrize("keys", [{"sum_over": "area"}, {"repeats": "sum"}], ids=str)
def test_a_row_that_a_full_release_leaves_out_is_warned_of(read, keys):
    def release(day, **areas):
        return "".join(f"2031-01-{day},2031-01-04,{area},{n}\n" for area, n in areas.items())

    first = "as_of,date,area,n\n" + release(15, a=10, b=20, unknown=5)
    (warning,) = read(first + release(22, a=10, b=25), as_of="as_of", **keys).warnings
    assert "but not line 4" in warning
    for later, total in ((release(22, a=10, b=25, unknown=""), 35), (release(22, b=25), 40)):
        series = read(first + later, as_of="as_of", **keys)
        assert (series.columns["n"].tolist(), series.warnings) == ([total], [])

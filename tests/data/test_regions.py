"""Choosing rows and adding them up."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal as same

from epimpc.errors import InputError

TEXT = """date,province,icu
2020-03-01,Liège,1
2020-03-01,Namur,20
2020-03-02,Liège,3
2020-03-02,Namur,
2020-03-03,Liège,5
2020-03-04,Namur,70
2020-03-04,Liège,6
"""


def test_regions_are_never_added_up_unasked(read):
    with pytest.raises(InputError, match="sum_over: province"):
        read(TEXT)


def test_a_sum_with_a_blank_or_absent_region_is_missing(read):
    series = read(TEXT, sum_over="Province")
    same(series.columns["icu"], [21, np.nan, np.nan, 76])
    assert "2020-03-02" in series.warnings[0] and "2020-03-03" in series.warnings[1]
    same(read(TEXT, sum_over="province", absent="zero").columns["icu"], [21, np.nan, 5, 76])


def test_filters_and_splits(read):
    same(read(TEXT, where={"province": "liege"}).columns["icu"], [1, 3, 5, 6])
    same(read(TEXT, exclude={"province": "Namur"}).columns["icu"], [1, 3, 5, 6])
    same(read(TEXT, split_by="province").columns["Namur"], [20, np.nan, np.nan, 70])
    with pytest.raises(InputError, match='Did you mean "Namur"'):
        read(TEXT, where={"province": "Namen"})


def test_a_filter_keeps_signs_and_marks_apart(read):
    text = "date,age,n\n2020-03-01,<65,1\n2020-03-01,65+,2\n"
    same(read(text, where={"age": "65+"}).columns["n"], [2])
    with pytest.raises(InputError, match="no row has"):
        read("date,age,n\n2020-03-01,<65,1\n", where={"age": ">65"})


@pytest.mark.parametrize("label", ["Total", "", "Belgium"])
def test_a_total_among_the_regions_is_not_counted_twice(read, label):
    rows = (
        f"2020-03-0{d},{r},{n * d}\n"
        for d in (1, 2, 3)
        for r, n in (("a", 10), ("b", 25), (label, 35))
    )
    text = "date,region,n\n" + "".join(rows)
    with pytest.raises(InputError, match="twice"):
        read(text, sum_over="region")
    same(read(text, sum_over="region", exclude={"region": label}).columns["n"], [35, 70, 105])


@pytest.mark.parametrize(
    ("rule", "value"), [("sum", 15), ("mean", 5), ("max", 9), ("first", 2), ("last", 4)]
)
def test_rules_for_repeats_follow_time_not_the_order_of_rows(read, rule, value):
    text = "date,n\n2020-03-01 12:00,9\n2020-03-01 18:00,4\n2020-03-01 08:00,2\n"
    same(read(text, repeats=rule).columns["n"], [value])


def test_the_country_picks_rows(read):
    text = "date,country,n\n2020-03-01,NA,1\n2020-03-02,ZA,2\n"
    same(read(text, country="namibia").columns["n"], [1])
    with pytest.raises(InputError, match="--country"):
        read(text)
    with pytest.raises(InputError, match="no rows for Kenya"):
        read(text, country="KEN")
    with pytest.raises(InputError, match='"South Africa"'):
        read(text, country="Suoth Africa")


def test_codes_of_states_are_not_countries(read):
    text = "date,code,n\n" + "".join(f"2020-03-01,{code},1\n" for code in ("CA", "DE", "NY", "TX"))
    same(read(text, country="US", sum_over="code").columns["n"], [4])


def strata(seed, areas, sexes, unknown=0.0, dates=6):
    """Three areas by two sexes, with the totals that are named. Also the true sum by date."""
    counts = np.random.default_rng(seed).integers(5, 200, (dates, 3, 2)).astype(float)
    truth = counts.sum(axis=(1, 2))
    for axis, total in ((1, areas), (2, sexes)):
        if total is not None:
            whole = np.round(counts.sum(axis, keepdims=True) * (1 + unknown))
            counts = np.concatenate([counts, whole], axis)
    rows = (
        f"2020-03-{13 + d},{[11, 24, 27, areas][a]},{[1, 2, sexes][s]},{n:g}\n"
        for (d, a, s), n in np.ndenumerate(counts)
    )
    return "date,area,sex,n\n" + "".join(rows), truth


WAYS = [
    {"sum_over": ["area", "sex"]},
    {"repeats": "sum"},
    {"sum_over": "area", "repeats": "sum"},
    {"sum_over": "sex", "repeats": "sum"},
]


@pytest.mark.parametrize("keys", WAYS, ids=str)
@pytest.mark.parametrize(
    ("areas", "sexes", "unknown"),
    [
        (None, 0, 0),
        (None, 3, 0),
        ("Utopia", None, 0),
        (50, 9, 0),
        (None, 0, 0.02),
        ("FR", "", 0.02),
    ],
)
def test_a_total_is_caught_however_the_sum_is_asked_for(read, keys, areas, sexes, unknown):
    text, truth = strata(1, areas, sexes, unknown)
    with pytest.raises(InputError, match="already a total"):
        read(text, wanted=["n"], **keys)
    totals = {name: [own] for name, own in (("area", areas), ("sex", sexes)) if own is not None}
    same(read(text, exclude=totals, wanted=["n"], **keys).columns["n"], truth)


@pytest.mark.parametrize("seed", range(20))
def test_parts_alone_are_added_up_in_peace(read, seed):
    text, truth = strata(seed, None, None, dates=1 + seed % 5)
    series = read(text, sum_over=["area", "sex"])
    same(series.columns["n"], truth)
    assert not series.warnings


@pytest.mark.parametrize(("label", "n"), [("0", 12), ("Alle Länder", 13), ("Total (est.)", 20)])
@pytest.mark.parametrize("keys", [{"sum_over": "region"}, {"repeats": "sum"}], ids=str)
def test_one_date_is_enough_for_a_label_that_sounds_like_a_total(read, label, n, keys):
    text = f"date,region,n\n2020-03-01,1,5\n2020-03-01,2,7\n2020-03-01,{label},{n}\n"
    with pytest.raises(InputError, match="already a total"):
        read(text, **keys)
    same(read(text.replace(f",{n}\n", ",4\n"), **keys).columns["n"], [16])


def test_a_nation_beside_both_its_regions_and_their_districts(read):
    rows = []
    for day, (a, b, c, d) in enumerate(np.random.default_rng(0).integers(9, 99, (4, 4)), 13):
        places = {"a": a, "b": b, "c": c, "d": d, "ab": a + b, "cd": c + d, "X": a + b + c + d}
        rows += [f"2020-03-{day},{place},{n}\n" for place, n in places.items()]
    with pytest.raises(InputError, match='"X" in "place"'):
        read("date,place,n\n" + "".join(rows), sum_over="place")


def test_a_match_that_may_be_chance_is_only_a_warning(read):
    rows = (f"2020-03-1{d},r{n},{10 * n * d}\n" for d in (3, 4, 5) for n in (1, 2, 3))
    series = read("date,region,n\n" + "".join(rows), sum_over="region")
    same(series.columns["n"], [180, 240, 300])
    assert '"r3" in "region" (line 4) equals the others' in series.warnings[0]


def test_listing_the_parts_overrules_the_numbers(read):
    text, truth = strata(1, None, 0)
    series = read(text, sum_over=["area", "sex"], where={"sex": [0, 1, 2]})
    same(series.columns["n"], 2 * truth)
    assert "counts it twice" in series.warnings[0]


def test_a_message_names_the_region_and_its_line(read):
    blank, absent = read(TEXT, sum_over="province").warnings
    assert '"Namur" (line 5) on 2020-03-02' in blank
    assert '"Namur" (line 3) on 2020-03-03' in absent
    assert "(line 5) on 2020-03-02" in read(TEXT, repeats="sum").warnings[0]


def test_labels_that_look_alike_are_one_region(read):
    names = ["Val d'Isère", "Val\xa0d'Ise\u0300re", "Ｖal  d'Is\u200bère"]
    text = "date,area,n\n" + "".join(f"2020-03-1{d},{n},1\n" for d, n in enumerate(names, 3))
    same(read(text, split_by="area").columns[names[0]], [1, 1, 1])
    same(read(text, where={"area": names[1]}).columns["n"], [1, 1, 1])


def districts(seed, count, dates, parts=()):
    """Counts that rise and fall together, and a region that is the sum of the first `parts`."""
    rng = np.random.default_rng(seed)
    wave = 1.5 + np.sin(np.arange(dates) / 3)[:, None]
    counts = rng.poisson(wave * rng.lognormal(2.5, 1, count))
    rows = []
    for day, own in enumerate(counts):
        rows += [f"{day},d{i},{n}\n" for i, n in enumerate(own)]
        rows += [f"{day},Upland,{own[list(parts)].sum()}\n"] * bool(parts)
    return "day,place,n\n" + "".join(rows), counts.sum(axis=1)


@pytest.mark.parametrize(("count", "dates", "parts"), [(5, 10, 2), (12, 20, 5), (40, 30, 8)])
def test_a_subtotal_is_found_among_the_other_rows(read, count, dates, parts):
    text, truth = districts(0, count, dates, range(parts))
    with pytest.raises(InputError, match='"Upland" in "place" are already the total of "d0"'):
        read(text, sum_over="place")
    same(read(text, sum_over="place", exclude={"place": "Upland"}).columns["n"], truth)
    listed = {"place": ["Upland", *(f"d{i}" for i in range(count))]}
    assert "counts it twice" in read(text, sum_over="place", where=listed).warnings[0]


@pytest.mark.parametrize("seed", range(12))
def test_no_subtotal_is_found_by_chance(read, seed):
    text, truth = districts(seed, 6 + 4 * seed, 3 + 9 * (seed % 4))
    series = read(text, sum_over="place")
    same(series.columns["n"], truth)
    assert not series.warnings


@pytest.mark.parametrize(
    ("labels", "said"),
    [
        (["0-17", "18-64", "65+", "85+"], '"65+" in "group" (line 4) includes "85+"'),
        (["<18", "5 to 9 years", "18 and over"], '"<18" in "group" (line 2) includes "5 to 9'),
        (["A00-A59", "A05-A14", "A60+"], 'includes "A05-A14"'),
        (["North", "of which Capital", "South"], '"of which Capital" in "group" (line 3)'),
        (["0-5 months", "6-11 months", "1-4", "5-10", "10-64", "65+"], None),
    ],
)
def test_labels_that_overlap_are_warned_of(read, labels, said):
    text = "date,group,n\n" + "".join(f"2020-03-01,{label},1\n" for label in labels)
    warnings = read(text, sum_over="group").warnings
    assert [said in warning for warning in warnings] == [True] * bool(said)


def test_rates_do_not_add_up(read):
    text = "date,area,per 100k,positive %,cases per day\n2020-03-01,a,1,2,3\n2020-03-01,b,4,5,6\n"
    warnings = read(text, sum_over="area").warnings
    assert [each.split('"')[1] for each in warnings] == ["per 100k", "positive %"]
    assert not read(text, sum_over="area", where={"area": "a"}).warnings


def test_a_code_for_missing_is_no_term_of_a_sum(read):
    text = "date,area,n\n2020-03-01,a,1500\n2020-03-01,b,-999\n2020-03-02,a,7\n2020-03-02,b,3\n"
    same(read(text, sum_over="area").columns["n"], [np.nan, 10])
    same(read(text, repeats="mean").columns["n"], [1500, 5])


def test_a_label_that_heads_its_rows_is_warned_of(read):
    text = "area,date,n\na,2020-03-01,1\n,2020-03-02,2\nb,2020-03-01,3\n,2020-03-02,4\n"
    assert "fill them in" in read(text, where={"area": "a"}).warnings[0]


AGES = "date,age,n\n" + "".join(f"2020-03-1{d},a,1{d}\n2020-03-1{d},b,2{d}\n" for d in (3, 4, 5))


def test_a_sum_of_repeats_that_lacks_a_row_is_warned_of(read):
    assert not read(AGES, repeats="sum").warnings
    text = AGES.replace("2020-03-15,b,25\n", "")
    (warning,) = read(text, repeats="sum").warnings
    assert "fewer rows than usual on 2020-03-15 (line 6)" in warning
    assert not read(text, repeats="sum", absent="zero").warnings
    same(read(text, sum_over="age").columns["n"], [36, 38, np.nan])


@pytest.mark.parametrize("keys", [{}, {"sum_over": "age"}], ids=str)
def test_a_copied_row_in_a_sum_is_warned_of(read, keys):
    (warning,) = read(AGES + "2020-03-14,b,24\n", repeats="sum", **keys).warnings
    assert "line 8 is the same as line 5" in warning
    wards = "date,n\n" + "".join(f"2020-03-13,{n}\n" for n in (4, 4, 9))
    assert not read(wards, repeats="sum").warnings


WIDE = "area,2031-01-04,2031-01-11,{}\na,1,2,3\nb,10,20,30\n"


@pytest.mark.parametrize(
    "name", ["2031-01-18*", "2031-01-81", "2031-01-18 (p)", "2031-O1-18", "Jan 81 2031", "2031-W3*"]
)
def test_a_column_that_is_nearly_dated_is_warned_of(read, name):
    (warning,) = read(WIDE.format(name), sum_over="area").warnings
    assert f'"{name}" is left out' in warning


@pytest.mark.parametrize("name", ["Total", "2030 population", "7-day mean", "since 2031-01-04"])
def test_other_columns_and_notes_of_a_wide_table_are_not(read, name):
    series = read(WIDE.format(name) + "Source: the clinic,,,\n* provisional\n", sum_over="area")
    assert (series.columns["value"].tolist(), series.warnings) == ([11, 22], [])


@pytest.mark.parametrize("cell", ["", "*", "<5", "-"])
def test_a_region_with_no_numbers_in_a_wide_table_is_warned_of(read, cell):
    text = WIDE.format("2031-01-18") + f"c,{cell},{cell},{cell}\n"
    assert 'no numbers for "c" (line 4)' in read(text, sum_over="area").warnings[0]
    assert not read(text, sum_over="area", exclude={"area": "c"}).warnings


def with_one_cell(name, cell):
    rows = (f"2020-03-0{d},a,{100 * d}\n2020-03-0{d},b,{10 * d}\n" for d in range(1, 6))
    return f"date,area,{name}\n" + "".join(rows).replace(",b,40", f",b,{cell}")


@pytest.mark.parametrize("keys", [{"sum_over": "area"}, {"repeats": "sum"}], ids=str)
@pytest.mark.parametrize(("name", "cell"), [("icu", 999), ("icu", 9999), ("confirmed", 0)])
def test_each_term_is_cleaned_before_it_is_added(read, keys, name, cell):
    series = read(with_one_cell(name, cell), **keys)
    same(series.columns[name], [110, 220, 330, np.nan, 550])
    assert "2020-03-04" in series.warnings[0]


def test_a_true_zero_or_999_is_added(read):
    assert read(with_one_cell("icu", 0), sum_over="area").columns["icu"][3] == 400
    text = with_one_cell("confirmed", 0).replace(",b,", ",Unknown,")
    assert read(text, sum_over="area").columns["confirmed"][3] == 400
    text = with_one_cell("icu", 40).replace(",400", ",999")
    assert read(text, sum_over="area").columns["icu"][3] == 1039


def test_minus_one_in_a_sum_may_be_a_code(read):
    text = with_one_cell("icu", -1)
    assert "is -1 on line 9" in read(text, sum_over="area").warnings[0]
    assert np.isnan(read(text, sum_over="area", missing="-1").columns["icu"][3])
    assert not read(text.replace(",b,20", ",b,-3"), sum_over="area").warnings


def test_a_correction_in_one_region_does_not_hide_a_code_in_another(read):
    text = with_one_cell("icu", -99).replace(",a,200", ",a,-3")
    same(read(text, sum_over="area").columns["icu"], [110, 17, 330, np.nan, 550])


@pytest.mark.parametrize("order", [[0, 1, 2, 3, 4], [3, 0, 1, 4, 2]])
@pytest.mark.parametrize("keys", [{"sum_over": "group"}, {"repeats": "sum"}], ids=str)
def test_two_breakdowns_in_one_column_are_not_added(read, order, keys):
    counts = np.random.default_rng(0).integers(5, 90, (6, 3, 2))
    labels, both = ["0-17", "18-64", "65+", "F", "M"], np.hstack([counts.sum(2), counts.sum(1)])
    text = "day,group,n\n" + "".join(
        f"{day},{labels[i]},{row[i]}\n" for day, row in enumerate(both) for i in order
    )
    with pytest.raises(InputError, match=r'"65\+" in "group" make up the whole'):
        read(text, **keys)
    series = read(text, where={"group": ["F", "M"]}, **keys)
    assert (series.columns["n"].tolist(), series.warnings) == (counts.sum((1, 2)).tolist(), [])
    # With people of unknown sex the numbers prove nothing, and the labels still do.
    assert "a sex among age bands" in read(text.replace(",F,", ",F,1"), **keys).warnings[0]

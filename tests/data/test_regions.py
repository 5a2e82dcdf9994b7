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

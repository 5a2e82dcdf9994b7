"""epimpc data, and the keys behind its flags."""

import jsonschema
import pytest
from support import write

from epimpc.scenario.data_spec import DataSpec


def test_it_prints_tidy_csv_and_keeps_notes_apart(cli, tmp_path):
    write(
        tmp_path / "a.csv",
        "Datum;Ort;Fälle;Notiz\n02/03/2020;A;1,5;gut\n02/03/2020;B;2;\n01/03/2020;A;;\n01/03/2020;B;1;\n",
    )
    result = cli("data", "a.csv", "--day-first", "--sum-over", "ort")
    assert (result.exit_code, result.stdout) == (0, "date,Fälle\n2020-03-01,\n2020-03-02,3.5\n")
    assert "Notiz" in result.stderr


def test_a_column_with_junk_is_left_out_with_a_warning(cli, tmp_path):
    write(tmp_path / "a.csv", "day,a,b\n0,1,2\n1,3,4ish\n")
    result = cli("data", "a.csv")
    assert result.stdout == "day,a\n0,1\n1,3\n"
    assert 'a.csv:3: column "b": "4ish"' in result.stderr
    assert cli("data", "a.csv", "--start", "2020-03-01").stdout.startswith("date,a\n2020-03-01,1")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "--country"),
        (["nowhere.csv"], "no such file"),
        (["."], "no JHU"),
        (["--country", "ZA", "--where", "x"], "name=value"),
        (["--country", "ZA", "--to", "March"], "--to"),
        (["--country", "ZA", "--repeats", "summ"], '"sum"'),
        (["--country", "ZA", "--encoding", "hex"], "unknown encoding"),
        (["--country", "ZA", "--column", "activ"], '"active"'),
    ],
)
def test_bad_options(cli, arguments, message):
    result = cli("data", *arguments)
    assert result.exit_code == 2
    assert message in result.stderr


@pytest.mark.parametrize(
    "written",
    [
        "a.csv",
        {
            "path": "a.csv",
            "where": {"a": None, "b": [1, "x"]},
            "cumulative": [],
            "day_first": False,
        },
    ],
)
def test_the_keys_survive_saving_and_fit_their_schema(written):
    spec = DataSpec.model_validate(written)
    assert DataSpec.model_validate(spec.model_dump(mode="json", exclude_none=True)) == spec
    jsonschema.validate(written, DataSpec.model_json_schema())

"""The public names: an editor and a running Python see the same ones, and none slows --help."""

import ast
import inspect
import subprocess
import sys

import pytest
import yaml
from support import ROOT

import epimpc


def test_an_editor_sees_the_names_that_dir_does():
    nodes = ast.walk(ast.parse(inspect.getsource(epimpc)))
    imports = (node for node in nodes if isinstance(node, ast.ImportFrom))
    typed = {name.asname: node.module for node in imports for name in node.names if name.asname}
    assert sorted(typed) == dir(epimpc)
    assert all(getattr(epimpc, name).__module__ == typed[name] for name in epimpc.__all__)


@pytest.mark.parametrize("name", epimpc.__all__)
def test_each_name_is_on_the_page_and_each_function_says_what_it_returns(name):
    assert f"`{name}" in (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    if inspect.isfunction(named := getattr(epimpc, name)):
        assert "Returns" in named.__doc__


def test_help_imports_no_numerical_library():
    code = "import sys, epimpc.cli.app; dir(epimpc); print(*sys.modules)"
    said = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "typer" in said.split()
    assert not {"numpy", "casadi", "pydantic", "matplotlib", "pandas"} & set(said.split())


def test_a_plain_run_imports_nothing_for_fitting_filtering_or_solving(tmp_path):
    code = "import sys, epimpc; epimpc.run('belgium_onoff', sys.argv[1]); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code, tmp_path], capture_output=True, text=True)
    assert "casadi" in done.stdout.split()
    unused = {"scipy", "deap", "pandas", "epimpc.calibration", "epimpc.data"}
    assert not {*unused, "epimpc.estimation.ensemble_kalman"} & set(done.stdout.split())


def test_the_citation_is_of_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_bytes())["version"] == epimpc.__version__

"""Plan epidemic measures from a YAML file: fit a model, simulate it, optimise the policy."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Imported on first use, so that `epimpc --help` does not wait for NumPy and CasADi.
_PUBLIC = {
    "run": "epimpc.study.run",
    "calibrate": "epimpc.study.calibrate",
    "run_batch": "epimpc.study.batch",
    "sweep": "epimpc.study.sweep",
    "compare": "epimpc.study.compare",
    "pareto": "epimpc.study.pareto",
    "advise": "epimpc.study.advise",
    "backtest": "epimpc.study.backtest",
    "load": "epimpc.scenario.load",
    "InputError": "epimpc.errors",
}
__all__ = list(_PUBLIC)


def __getattr__(name: str) -> Any:
    if name in _PUBLIC:
        return getattr(import_module(_PUBLIC[name]), name)
    raise AttributeError(f"module 'epimpc' has no attribute {name!r}")

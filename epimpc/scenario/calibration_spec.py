"""The keys of a calibration."""

from pydantic import Field

from epimpc.scenario.fields import FilePath, Spec


class CalibrationSpec(Spec):
    """What to fit, and to which data."""

    data: FilePath | None = Field(None, description="A table of observations.")

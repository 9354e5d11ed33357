"""The entries of `ephemeris`, `almanac` and `navigationData`: where orbits come from."""

from pydantic import Field

from signalsim.scenario.base import InputPath, Section


class OrbitSource(Section):
    """A navigation or almanac file."""

    type: str = Field("", description="Free text: the file's content decides its format.")
    name: InputPath

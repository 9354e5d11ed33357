"""The `delay` section: the atmosphere."""

from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import Field, GetCoreSchemaHandler, GetJsonSchemaHandler, model_validator
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema, core_schema

from signalsim.scenario.base import InputPath, OneOrMany, Section, SectionError
from signalsim.scenario.satellites import SatelliteChoice

IonosphereName: TypeAlias = Literal["none", "klobuchar", "nequick", "ionex"]
TroposphereName: TypeAlias = Literal[
    "none", "saastamoinen", "askne-nordius", "gpt2w", "itu-p834", "mops"
]
MappingName: TypeAlias = Literal["cosecant", "niell", "vmf1", "mops"]


class NameAlone:
    """Lets `"x"` stand for `{"model": "x"}`: `Annotated[SomeSection, NameAlone()]`."""

    def __get_pydantic_core_schema__(
        self, section: Any, handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        def as_section(given: Any) -> Any:
            return {"model": given} if isinstance(given, str) else given

        return core_schema.no_info_before_validator_function(as_section, handler(section))

    def __get_pydantic_json_schema__(
        self, schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> JsonSchemaValue:
        whole = handler(schema)
        name = handler.resolve_ref_schema(whole)["properties"]["model"]
        return {"anyOf": [name, whole]}


class DelayNoise(Section):
    """What the model misses: a smooth Gaussian delay, different for each satellite."""

    sigma: float = Field(ge=0, le=100, description="Metres at the zenith; ionosphere at GPS L1.")
    correlation_time: float = Field(300.0, ge=2, le=1e7, description="Seconds to fall to 1/e.")


class Ionosphere(Section):
    """The ionosphere's delay."""

    model: IonosphereName = "klobuchar"
    name: OneOrMany[InputPath] = Field((), description="ionex: the map files.")
    coefficients: tuple[Annotated[float, Field(ge=-1e7, le=1e7)], ...] | None = Field(
        None,
        description="In place of the broadcast ones. klobuchar: alpha 0 to 3, then beta 0 to 3. "
        "nequick: ai0 to ai2.",
    )
    noise: DelayNoise | None = None

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        _check_file(self.model, self.name, {"ionex": "the IONEX file of the scenario's day"})
        if self.coefficients is None:
            return self
        counts = {"klobuchar": 8, "nequick": 3}
        _only_for("coefficients", self.model, *counts)
        if len(self.coefficients) != counts[self.model]:
            cause = f"there are {len(self.coefficients)} coefficients"
            raise SectionError(cause, f"Give {counts[self.model]}.", at=["coefficients"])
        if self.model == "klobuchar" and max(map(abs, self.coefficients[:4])) > 1e-5:
            remedy = "Give alpha in seconds, as a RINEX header does."
            raise SectionError("alpha is too large", remedy, at=["coefficients"])
        return self


class Weather(Section):
    """The weather at sea level."""

    pressure: float = Field(1013.25, ge=800, le=1100, description="hPa.")
    temperature: float = Field(15.0, ge=-90, le=60, description="°C.")
    humidity: float = Field(70.0, ge=0, le=100, description="Relative, per cent.")


class MappingFunction(Section):
    """How the troposphere's delay grows from the zenith to the horizon."""

    model: MappingName
    name: InputPath | None = Field(None, description="vmf1: a GPT2w grid to take ah and aw from.")
    ah: float | None = Field(None, ge=0.0005, le=0.002, description="vmf1: at zero height.")
    aw: float | None = Field(None, ge=0.0001, le=0.002, description="vmf1.")

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        given = [key for key in ("name", "ah", "aw") if getattr(self, key)]
        for key in given:
            _only_for(key, self.model, "vmf1")
        if given not in ([], ["name"], ["ah", "aw"]):
            remedy = 'Give either "name", or both "ah" and "aw".'
            raise SectionError("these keys do not go together", remedy, at=given[-1:])
        return self


class Troposphere(Section):
    """The troposphere's delay."""

    model: TroposphereName = "saastamoinen"
    name: InputPath | None = Field(None, description="gpt2w: the grid. itu-p834: the maps' folder.")
    weather: Weather | None = Field(None, description="For saastamoinen and askne-nordius.")
    mapping: Annotated[MappingFunction, NameAlone()] | None = Field(
        None, description="The model's usual one if absent."
    )
    noise: DelayNoise | None = None

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        files = {
            "gpt2w": "TU Wien's grid, gpt2_1w.grd or gpt2_5w.grd",
            "itu-p834": "the folder of the weather maps that come with ITU-R P.834",
        }
        _check_file(self.model, self.name, files)
        if self.weather:
            _only_for("weather", self.model, "saastamoinen", "askne-nordius")
        mapping = self.mapping
        has_coefficients = self.model == "gpt2w" or (mapping and (mapping.name or mapping.ah))
        if mapping and mapping.model == "vmf1" and not has_coefficients:
            remedy = 'Write {"model": "vmf1"} with "ah" and "aw", or with a GPT2w grid as "name".'
            raise SectionError("vmf1 lacks its coefficients", remedy, at=["mapping"])
        return self


class Scintillation(SatelliteChoice):
    """Fading and phase changes that the ionosphere gives some satellites."""

    s4: float = Field(ge=0, le=1, description="Scintillation index at GPS L1.")
    decorrelation_time: float = Field(0.5, ge=0.02, le=100, description="Seconds.")
    start: float | None = Field(None, description="Seconds; it builds up over the next second.")
    end: float | None = Field(None, description="Seconds; it dies away over the second before.")

    @model_validator(mode="after")
    def _check_span(self) -> Self:
        if self.end is not None and self.end <= (self.start or 0):
            raise SectionError("it ends before it starts", 'Give a later "end".', at=["end"])
        return self


class Delay(Section):
    """Models of the atmosphere."""

    ionosphere: Annotated[Ionosphere, NameAlone()] = Field(default_factory=Ionosphere)
    troposphere: Annotated[Troposphere, NameAlone()] = Field(default_factory=Troposphere)
    scintillation: OneOrMany[Scintillation] = ()


def _check_file(model: str, given: object, files: dict[str, str]) -> None:
    if given:
        _only_for("name", model, *files)
    elif model in files:
        remedy = f'Write {{"model": "{model}", "name": ...}}, naming {files[model]}.'
        raise SectionError(f"{model} needs a file", remedy)


def _only_for(key: str, model: str, *users: str) -> None:
    if model not in users:
        remedy = f'Remove it, or set "model" to {" or ".join(users)}.'
        raise SectionError(f'{model} takes no "{key}"', remedy, at=[key])

"""The delay model that each name in a scenario stands for."""

from collections.abc import Callable, Sequence

import numpy as np

from signalsim.errors import warn
from signalsim.geodesy import Floats
from signalsim.navdata import Orbits
from signalsim.propagation.atmosphere import mapping
from signalsim.propagation.atmosphere.gpt2w import Gpt2w
from signalsim.propagation.atmosphere.ionex import Ionex
from signalsim.propagation.atmosphere.itu_p834 import ItuP834
from signalsim.propagation.atmosphere.klobuchar import Klobuchar
from signalsim.propagation.atmosphere.nequick import NeQuick
from signalsim.propagation.atmosphere.paths import DelayModel, SlantPaths
from signalsim.propagation.atmosphere.troposphere import Troposphere
from signalsim.propagation.atmosphere.zenith import StandardAtmosphere, ZenithModel, mops
from signalsim.scenario import Scenario, delay

_ZERO_CELSIUS = 273.16  # K, as receivers' standard atmosphere has it


def ionosphere_model(scenario: Scenario, orbits: Orbits) -> DelayModel:
    section, start = scenario.delay.ionosphere, scenario.start

    def coefficients(broadcast_name: str) -> Sequence[float]:
        if section.coefficients:
            return section.coefficients
        broadcast = orbits.ionosphere(broadcast_name)
        if broadcast.substituted and scenario.navigation_files:
            warn(
                f"the navigation data hold no {broadcast_name} ionosphere coefficients, "
                "so built-in ones are simulated and broadcast"
            )
        return broadcast.coefficients

    builders: dict[delay.IonosphereName, Callable[[], DelayModel]] = {
        "none": lambda: _vacuum,
        "klobuchar": lambda: Klobuchar(start, coefficients("GPS")),
        "nequick": lambda: NeQuick(start, coefficients("NeQuick")),
        "ionex": lambda: Ionex(section.name, start, orbits.duration),
    }
    return builders[section.model]()


def troposphere_model(scenario: Scenario) -> DelayModel:
    section = scenario.delay.troposphere
    if section.model == "none":
        return _vacuum
    zenith, usual_mapping = _TROPOSPHERES[section.model](section)
    return Troposphere(scenario.start, zenith, _chosen_mapping(section.mapping) or usual_mapping)


def _vacuum(paths: SlantPaths) -> Floats:
    return np.zeros_like(paths.elevation)


def _air(section: delay.Troposphere) -> StandardAtmosphere:
    weather = section.weather or delay.Weather()
    temperature = weather.temperature + _ZERO_CELSIUS
    return StandardAtmosphere(weather.pressure, temperature, weather.humidity / 100)


def _gpt2w(section: delay.Troposphere) -> tuple[ZenithModel, mapping.Mapping]:
    assert section.name
    model = Gpt2w(section.name)
    return model.zenith, mapping.Vmf1(model.mapping_coefficients)


def _itu_p834(section: delay.Troposphere) -> tuple[ZenithModel, mapping.Mapping]:
    assert section.name
    return ItuP834(section.name).zenith, mapping.niell


# Each gives its zenith model and its usual mapping function.
_TROPOSPHERES: dict[str, Callable[[delay.Troposphere], tuple[ZenithModel, mapping.Mapping]]] = {
    "saastamoinen": lambda section: (_air(section).saastamoinen, mapping.cosecant),
    "askne-nordius": lambda section: (_air(section).askne_nordius, mapping.niell),
    "gpt2w": _gpt2w,
    "itu-p834": _itu_p834,
    "mops": lambda section: (mops, mapping.mops),
}
_MAPPINGS: dict[str, mapping.Mapping] = {
    "cosecant": mapping.cosecant,
    "niell": mapping.niell,
    "mops": mapping.mops,
}


def _chosen_mapping(section: delay.MappingFunction | None) -> mapping.Mapping | None:
    """None leaves the model's own, which for a bare vmf1 is GPT2w's."""
    if section is None:
        return None
    if section.name:
        return mapping.Vmf1(Gpt2w(section.name).mapping_coefficients)
    if section.ah and section.aw:
        constants = section.ah, section.aw
        return mapping.Vmf1(lambda site: constants)
    return _MAPPINGS.get(section.model)

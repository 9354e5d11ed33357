"""The pull of the Earth, the Sun and the Moon on a satellite, in the Earth-fixed frame.

Follows Montenbruck and Gill, Satellite Orbits, 3.2.4, 3.2.5 and 3.3.1. The field is EGM96 (NASA and
NIMA); the Sun, the Moon and the Earth's orientation come from ERFA.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from signalsim.constants import DAY
from signalsim.navdata.dynamics import Floats
from signalsim.timescales import LEAP_SECONDS, GpsTime

FIELD_GM = 3.986004415e14  # m³/s²
FIELD_RADIUS = 6_378_136.3  # m
_SUN_GM = 1.32712440042e20  # m³/s²
_MOON_GM = 4.902800066e12  # m³/s²
_ASTRONOMICAL_UNIT = 149_597_870_700.0  # m
_GPS_ORIGIN_JULIAN_DATE = 2_444_244.5
_TERRESTRIAL_TIME_LEAD = 51.184  # s ahead of GPS time

# Fully normalised C + jS, times 10⁹, by degree and then by order.
# fmt: off
_FIELD = {
    2: (
        -484165.371736 + 0.000000j, -0.186988 + 1.195280j, 2439.143524 - 1400.166837j,
    ),
    3: (
        957.254174 + 0.000000j, 2029.988822 + 248.513159j, 904.627769 - 619.025944j,
        721.072657 + 1414.356270j,
    ),
    4: (
        539.873864 + 0.000000j, -536.321617 - 473.440266j, 350.694106 + 662.671573j,
        990.771804 - 200.928369j, -188.560803 + 308.853169j,
    ),
    5: (
        68.532348 + 0.000000j, -62.101213 - 94.422613j, 652.438298 - 323.349613j,
        -451.955406 - 214.847191j, -295.301648 + 49.665888j, 174.971983 - 669.384278j,
    ),
    6: (
        -149.957995 + 0.000000j, -76.087938 + 26.289055j, 48.173244 - 373.728201j,
        57.173099 + 9.026945j, -86.214266 - 471.408154j, -267.133325 - 536.488432j,
        9.676161 - 237.192007j,
    ),
    7: (
        90.978937 + 0.000000j, 279.872910 + 95.433691j, 329.743816 + 93.066760j,
        250.398658 - 217.198609j, -275.114355 - 123.800392j, 1.937655 + 17.737772j,
        -358.856861 + 151.789818j, 1.091851 + 24.441571j,
    ),
    8: (
        49.671167 + 0.000000j, 23.342205 + 59.006049j, 80.297872 + 65.417543j,
        -19.187776 - 86.345445j, -244.600105 + 70.023302j, -25.535240 + 89.146216j,
        -65.736161 + 309.238462j, 67.281158 + 74.744047j, -124.092493 + 120.533166j,
    ),
}
# fmt: on


def earth_gravity(position: Floats, degree: int) -> Floats:
    """Acceleration [S, 3] at positions [S, 3], from the field up to that degree and order."""
    harmonics = _solid_harmonics(position, degree + 1)[1:]
    coefficients, steps = _coefficients(degree)
    higher = np.einsum("nm,nms->s", coefficients, harmonics[:, 1:])
    lower = np.einsum(
        "nm,nms->s", (coefficients * steps * (steps + 1))[:, 1:], harmonics[:, :-2]
    ).conj()
    zonal = np.einsum("n,ns->s", coefficients[:, 0], harmonics[:, 1])
    equatorial = (lower - higher - zonal) / 2
    polar = -np.einsum("nm,nms->s", coefficients * steps, harmonics[:, :-1]).real
    acceleration: Floats = np.stack([equatorial.real, equatorial.imag, polar], -1)
    return acceleration * (FIELD_GM / FIELD_RADIUS**2)


def sun_and_moon_pull(position: Floats, time: GpsTime) -> Floats:
    """Acceleration [S, 3] relative to the Earth's centre, which they pull too."""
    total = np.zeros_like(position)
    for gm, body in zip((_SUN_GM, _MOON_GM), sun_and_moon(time), strict=True):
        towards = body - position
        distance = np.linalg.norm(towards, axis=-1, keepdims=True)
        total += gm * (towards / distance**3 - body / math.hypot(*body) ** 3)
    return total


def sun_and_moon(time: GpsTime) -> Floats:
    """Their Earth-fixed positions [2, 3], with UT1 taken as UTC."""
    from erfa import ufunc  # the bare functions, which do not warn of dates after 2100

    days, seconds = divmod(time.seconds, DAY)
    day = _GPS_ORIGIN_JULIAN_DATE + days
    terrestrial = (seconds + time.fraction + _TERRESTRIAL_TIME_LEAD) / DAY
    universal = (seconds + time.fraction - LEAP_SECONDS.at(time)) / DAY
    to_earth_fixed = ufunc.c2t00b(day, terrestrial, day, universal, 0.0, 0.0)
    sun, moon = -ufunc.epv00(day, terrestrial)[0]["p"], ufunc.moon98(day, terrestrial)["p"]
    return np.asarray(np.array([sun, moon]) @ to_earth_fixed.T * _ASTRONOMICAL_UNIT)


@cache
def _coefficients(degree: int) -> tuple[NDArray[np.complex128], Floats]:
    """Unnormalised C - jS [n, m], and n - m + 1."""
    table = np.zeros((degree + 1, degree + 1), complex)
    table[0, 0] = 1
    for n in range(2, degree + 1):
        for m, value in enumerate(_FIELD[n]):
            ratio = math.factorial(n - m) / math.factorial(n + m)
            table[n, m] = value.conjugate() * 1e-9 * math.sqrt((2 - (m == 0)) * (2 * n + 1) * ratio)
    orders = np.arange(degree + 1.0)
    return table, orders[:, None] - orders + 1


def _solid_harmonics(position: Floats, degree: int) -> NDArray[np.complex128]:
    """Cunningham's V + jW [n, m, S]."""
    scale = FIELD_RADIUS / (position**2).sum(axis=-1)
    x, y, z = position.T * scale
    closeness = FIELD_RADIUS * scale
    harmonics = np.zeros((degree + 1, degree + 1, len(position)), complex)
    harmonics[0, 0] = np.sqrt(closeness)
    for n in range(1, degree + 1):
        m = np.arange(n)[:, None]
        harmonics[n, n] = (2 * n - 1) * (x + 1j * y) * harmonics[n - 1, n - 1]
        # For n = 1 the second term reads a row that is still empty, and has a factor of zero.
        second = (n + m - 1) * closeness * harmonics[n - 2, :n]
        harmonics[n, :n] = ((2 * n - 1) * z * harmonics[n - 1, :n] - second) / (n - m)
    return harmonics

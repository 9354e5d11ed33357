"""Delays by plain light-time iteration, against which to hold the interpolated rays."""

import numpy as np

from signalsim.constants import EARTH_ROTATION_RATE, SPEED_OF_LIGHT
from signalsim.signals import find_signal
from support.skies import values_at


def iterated_delays(sky, rays, readings, bias=0.0, drift=0.0):
    """Code and carrier delay in m, by plain iteration in an inertial frame; no interpolation."""
    names = [ray.source[0] for ray in rays]
    clock = bias + drift * readings
    seconds = readings - clock
    here, velocity, _ = sky.trajectory.state(seconds)
    flight = np.zeros((len(rays), len(seconds)))
    for _ in range(5):
        states = sky.orbits.states(names, seconds - flight)
        x, y, z = np.moveaxis(states.position, -1, 0)
        turned = (x + 1j * y) * np.exp(-1j * EARTH_ROTATION_RATE * flight)
        there = np.stack((turned.real, turned.imag, z), axis=-1)
        flight = np.linalg.norm(there - here, axis=-1) / SPEED_OF_LIGHT
    air = sky.atmosphere.delays(names, seconds, here, velocity, there, states.velocity)
    group = [
        sky.orbits.group_delay([name], find_signal(*ray.source), (seconds - late)[None])[0][0]
        for name, ray, late in zip(names, rays, flight, strict=True)
    ]
    common = (flight + clock - states.clock_bias + group) * SPEED_OF_LIGHT + air.troposphere
    ionosphere = air.ionosphere * [[(1575.42e6 / ray.carrier) ** 2] for ray in rays]
    return np.array((common + ionosphere, common - ionosphere))


def interpolation_errors(sky, **clock):
    """The largest of code and carrier, in m and m/s, while each ray is present."""
    knots = sky.rays(0, sky.last_epoch - 1).knots
    wide = np.diff(knots) > 0.0045
    # The errors of value peak in the middle of an interval, and those of rate at 21 %.
    seconds = np.concatenate([(knots[:-1] + np.diff(knots) * part)[wide] for part in (0.21, 0.5)])
    rays, values = values_at(sky, seconds)
    wavelengths = np.array([[SPEED_OF_LIGHT / ray.carrier] for ray in rays])
    delays = (values.code_delay * SPEED_OF_LIGHT, -values.carrier_phase * wavelengths)
    rates = (values.code_delay_rate * SPEED_OF_LIGHT, -values.doppler * wavelengths)

    step = 5e-4
    before, now, after = (
        iterated_delays(sky, rays, seconds + offset, **clock) for offset in (-step, 0, step)
    )
    errors = delays - now, rates - (after - before) / (2 * step)
    return [np.abs(each[:, values.gain != 0]).max() for each in errors]

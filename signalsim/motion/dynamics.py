"""Motion that follows from an equation: free fall, and propagation in the local level frame."""

import math
from collections.abc import Callable

import numpy as np

from signalsim.constants import EARTH_GM
from signalsim.errors import InputError
from signalsim.geodesy import Floats
from signalsim.motion.attitude import euler_rotation
from signalsim.motion.gravity import earth_rate_cross, field_gravity
from signalsim.motion.pieces import Piece, Pose, axes_at, horizontal, unit
from signalsim.motion.splines import Spline
from signalsim.scenario.places import LARGEST_DISTANCE, SMALLEST_DISTANCE
from signalsim.scenario.segments import Propagate
from signalsim.scenario.trajectory import OrbitElements

_LONGEST_STEP = 600.0  # s
_NEAREST_TO_AXIS = 1000.0  # m; nearer a pole, north and east swing round too fast to follow
_MOST_STEPS = 50_000

_Rates = Callable[[float, Floats], Floats]


def orbit_state(elements: OrbitElements) -> tuple[Floats, Floats]:
    """ECEF position and velocity."""
    anomaly, eccentricity = math.radians(elements.true_anomaly), elements.eccentricity
    semi_latus_rectum = elements.semi_major_axis * (1 - eccentricity**2)
    plane = euler_rotation(np.radians([elements.inclination, 0.0, elements.node_longitude]))
    argument = math.radians(elements.argument_of_perigee) + anomaly
    outwards, onwards, _ = (plane @ euler_rotation(np.array([0.0, 0.0, argument]))).T
    closeness = 1 + eccentricity * math.cos(anomaly)
    position = outwards * semi_latus_rectum / closeness
    velocity = outwards * eccentricity * math.sin(anomaly) + onwards * closeness
    velocity *= math.sqrt(EARTH_GM / semi_latus_rectum)
    return position, velocity - earth_rate_cross(position)


def free_fall(start: Pose, duration: float) -> Piece:
    def rates(_: float, state: Floats) -> Floats:
        position, velocity = state[:3], state[3:]
        return np.concatenate((velocity, field_gravity(position) - 2 * earth_rate_cross(velocity)))

    return _integrated(rates, np.r_[start.position, start.velocity], duration, start.heading)


def propagate(start: Pose, segment: Propagate) -> Spline:
    old_axes = axes_at(start.position)
    position = segment.position.ecef() if segment.position else start.position
    axes = axes_at(position)
    velocity = axes @ segment.velocity.ecef(axes) if segment.velocity else old_axes @ start.velocity
    given = segment.acceleration
    acceleration = np.array([given.east, given.north, given.up])

    def rates(time: float, position: Floats) -> Floats:
        if math.hypot(position[0], position[1]) < _NEAREST_TO_AXIS:
            raise InputError(
                f"after {time:.0f} s the vehicle is at a pole, which has no north or east",
                remedy="Cross it with a Cruise or a Const segment.",
            )
        in_ecef: Floats = (velocity + acceleration * time) @ axes_at(position)
        return in_ecef

    heading = unit(horizontal(old_axes @ start.heading @ axes, axes[2]))
    spline = _integrated(rates, position, segment.duration, heading)
    spline.begins_with_step = bool(segment.position or segment.velocity)
    return spline


def _integrated(rates: _Rates, initial: Floats, duration: float, heading: Floats) -> Spline:
    """Integrate a state that begins with the position; each step becomes one polynomial."""
    from scipy.integrate import DOP853, OdeSolution

    span = max(duration, 1.0)  # a shorter polynomial would be mostly rounding error
    # Integration runs past the end so that the last step is not cut to a sliver.
    solver = DOP853(
        rates, 0.0, initial, np.inf, _LONGEST_STEP, rtol=1e-13, atol=1e-9, first_step=1.0
    )
    breaks = [0.0]
    steps: list[object] = []
    while breaks[-1] < span:
        solver.step()
        if solver.status == "failed" or len(steps) > _MOST_STEPS:
            raise InputError("this motion is too wild to follow", remedy="Check its values.")
        breaks.append(solver.t)
        steps.append(solver.dense_output())
        if not SMALLEST_DISTANCE / 2 < np.linalg.norm(solver.y[:3]) < 2 * LARGEST_DISTANCE:
            break  # the limits on every piece will refuse this one
    solution = OdeSolution(breaks, steps)
    spline = Spline.through(lambda times: solution(times)[:3].T, np.array(breaks), heading)
    spline.duration = min(duration, breaks[-1])
    return spline

import pytest

from signalsim import InputError, Scenario
from support.jammers import KINDS, jammed, received
from support.samples import PLACE


def test_every_kind_survives_a_round_trip():
    given = jammed(*map(received, KINDS.values()), {"type": "CW", "position": PLACE, "power": 0})
    assert Scenario.from_dict(given.to_dict()) == given


@pytest.mark.parametrize(
    ("jammer", "message"),
    [
        (received({}), '"type" is missing'),
        (received({"type": "chirp"}), 'unknown type "chirp"'),
        ({"type": "cw"}, "how strong"),
        ({"type": "cw", "power": 0}, "where the jammer is"),
        (received({"type": "cw", "position": PLACE}), "no fixed received power"),
        (received({"type": "cw", "frequency": 1575.42e6}), "frequency"),
        (received({"type": "cw", "bandwidth": 1}), "bandwidth"),
        (received({"type": "cw", "start": 2, "end": 1}), "ends before it starts"),
        (received({"type": "swept", "bandwidth": 1}), "sweepTime"),
        (received({"type": "pulsed", "pulsePeriod": 1e-3, "pulseWidth": 3.5}), "no gaps"),
        (received({"type": "matched", "pulsePeriod": 1e-3}), "pulseWidth"),
        (received({"type": "matched", "signal": "E1"}), r"jammers\[0\].signal.*unknown GPS signal"),
    ],
)
def test_mistakes_are_explained(jammer, message):
    with pytest.raises(InputError, match=message):
        jammed(jammer)

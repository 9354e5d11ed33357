import json

import pytest
from jsonschema import Draft202012Validator

from signalsim.scenario.schema import SCHEMA_FILE, schema_text
from support.motion import moving, scenario, segment

SCHEMA = json.loads(SCHEMA_FILE.read_text("utf-8"))
VALID = {
    "$schema": "scenario.schema.json",
    "time": {"year": 2024, "month": 1, "day": 1},
    "trajectory": {
        "initPosition": {"latitude": 1, "longitude": 2},
        "trajectoryList": [{"type": "Const", "time": 1}],
    },
    "ephemeris": {"type": "RINEX", "name": "a.rnx"},
}


def test_the_shipped_schema_is_current():
    assert json.loads(schema_text()) == SCHEMA, "run: python -m signalsim.scenario.schema"


def test_the_schema_accepts_what_we_read_and_write():
    Draft202012Validator.check_schema(SCHEMA)
    Draft202012Validator(SCHEMA).validate(VALID)
    written = scenario(
        moving(segment("Cruise", duration=1)), imu={"gyroscope": {"bias": [1, 2, 3]}}
    )
    Draft202012Validator(SCHEMA).validate(written.to_dict())


@pytest.mark.parametrize(
    "change",
    [
        {"pwoer": {}},
        {"time": {"year": 2024, "month": 13, "day": 1}},
        {"trajectory": {"trajectoryList": [{"type": "Const"}]}},
        {"output": {"type": "sound"}},
    ],
)
def test_the_schema_rejects_mistakes(change):
    assert not Draft202012Validator(SCHEMA).is_valid(VALID | change)

import pytest

from support.motion import scenario


@pytest.mark.parametrize(
    "start",
    [
        {"type": "UTC", "year": 2020, "month": 4, "day": 4, "hour": 10, "minute": 5, "second": 30},
        {"type": "GPS", "week": 2099, "second": 554_748},
        {"type": "Galileo", "week": 1075, "second": 554_748},
        {"type": "BDS", "week": 743, "second": 554_734},
        {"type": "GLONASS", "leapYear": 7, "day": 95, "second": 47_130},
    ],
)
def test_each_time_scale_names_the_same_instant(start):
    assert scenario(initTime=start).start.week_and_second() == (2099, 554_748)


def test_a_scenario_can_start_in_a_leap_second():
    leap = {"year": 2016, "month": 12, "day": 31, "hour": 23, "minute": 59, "second": 60.25}
    after = {"year": 2017, "month": 1, "day": 1}
    assert scenario(initTime=after).start - scenario(initTime=leap).start == 0.75

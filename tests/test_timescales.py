from datetime import date

import erfa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from signalsim import InputError
from signalsim.timescales import LEAP_SECONDS, Calendar, GpsTime, resolve_week

INSTANTS = st.builds(GpsTime, st.integers(6 * 10**8, 3 * 10**9), st.sampled_from([0, 0.25]))
NEW_YEAR_2017 = GpsTime.from_week(1930, 18)


def test_leap_seconds_are_those_that_erfa_knows():
    for year in range(1981, 2025):
        for month in (1, 6, 7, 12):
            assert LEAP_SECONDS.on(date(year, month, 1)) == erfa.dat(year, month, 1, 0) - 19


def test_a_leap_second_is_23_59_60():
    names = [str((NEW_YEAR_2017 + offset).utc()) for offset in (-2, -0.5, 0)]
    assert names == ["2016-12-31 23:59:59", "2016-12-31 23:59:60.500", "2017-01-01 00:00:00"]
    assert GpsTime.from_utc(Calendar(2016, 12, 31, 23, 59, 60)) == NEW_YEAR_2017 - 1


@pytest.mark.parametrize("moment", [(2017, 12, 31, 23, 59, 60), (2023, 2, 29), (2023, 1, 1, 24)])
def test_a_moment_that_does_not_exist_is_refused(moment):
    with pytest.raises(InputError):
        GpsTime.from_utc(Calendar(*moment))


def test_each_system_counts_from_its_own_origin():
    assert str(GpsTime.from_week(0, 0, "C").utc()) == "2006-01-01 00:00:00"
    assert str(GpsTime.from_week(0, 0, "E").utc()) == "1999-08-21 23:59:47"
    assert str(GpsTime.from_glonass(1, 1, 3 * 3600).utc()) == "1996-01-01 00:00:00"


@given(INSTANTS)
def test_every_scale_leads_back_to_the_same_instant(time):
    assert GpsTime.from_utc(time.utc()) == time
    assert GpsTime.from_gps_calendar(time.gps_calendar()) == time
    assert GpsTime.from_glonass(*time.glonass()) == time
    assert GpsTime.from_week(*time.week_and_second("C"), "C") == time


def test_nanoseconds_survive_decades():
    assert (NEW_YEAR_2017 + 1e-9) - NEW_YEAR_2017 == 1e-9


def test_short_weeks_resolve_to_the_nearest():
    assert [resolve_week(week, 10, GpsTime.from_week(2047, 0)) for week in (1, 1020)] == [
        2049,
        2044,
    ]

import pytest

from signalsim import InputError
from support.motion import moving, scenario, segment

BASE = moving(segment("Const", duration=5), segment("Const", duration=6))


def durations(changed):
    return [entry.duration for entry in changed.trajectory.trajectory_list]


def test_values_are_set_by_key_path_and_the_original_is_kept():
    original = scenario(BASE)
    changed = original.with_values(
        {"power.initPower.value": 35, "Trajectory.trajectoryList[1].time": 9, "time.hour": 3}
    )
    assert changed.power_schedule.default_cn0 == 35
    assert durations(changed) == [5, 9]
    assert changed.start - original.start == 3 * 3600
    assert original == scenario(BASE)


def test_list_items_are_appended_and_removed():
    appended = scenario(BASE).with_values({"trajectory.trajectoryList.2": segment("Const", time=7)})
    assert durations(appended) == [5, 6, 7]
    assert durations(appended.with_values({"trajectory.trajectoryList[-3]": None})) == [6, 7]


def test_none_restores_a_default_and_a_single_item_needs_no_index():
    assert scenario(seed=4).with_values({"seed": None, "power.noiseFloor": None}) == scenario()
    assert durations(scenario().with_values({"trajectory.trajectoryList.duration": 2})) == [2]


@pytest.mark.parametrize(
    ("key_path", "message"),
    [
        ("power.initPower.valeu", 'power.initPower.valeu: unknown key.*mean "value"'),
        ("trajectory.trajectoryList[5].duration", "is a list of 2"),
        ("trajectory.trajectoryList.duration", "is a list of 2"),
        ("initTime.year.century", "initTime.year has no part 'century'"),
        ("", "empty"),
    ],
)
def test_a_wrong_key_path_is_explained(key_path, message):
    with pytest.raises(InputError, match=message):
        scenario(BASE).with_values({key_path: 1})

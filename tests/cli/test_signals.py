import pytest

from signalsim import InputError
from signalsim.cli.signals import command
from signalsim.signals import CATALOGUE
from signalsim.systems import SYSTEMS


def test_the_whole_catalogue_is_listed(capsys):
    command()
    listing = capsys.readouterr().out
    for signal in CATALOGUE:
        assert f"{SYSTEMS[signal.system].name} {signal.name}: " in listing
    assert "BDS B1C: 1575.42 MHz, 1.023 Mchip/s, C19-C58" in listing
    assert "1191.795 MHz" in listing


def test_one_system_can_be_chosen(capsys):
    command("galileo")
    listing = capsys.readouterr().out
    assert "E5BQ" in listing
    assert "GPS" not in listing


def test_an_unknown_system_gets_a_suggestion():
    with pytest.raises(InputError, match='Did you mean "Galileo"'):
        command("Gallileo")

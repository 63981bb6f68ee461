"""The template of a dispatch system reopens as the same system."""

import math
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pyomo_orpd.cases.formats.output.files import write_new_file
from pyomo_orpd.cases.load import load_system
from pyomo_orpd.cases.units import Fuel, Losses, Renewable, Shedding, Storage, System, Unit
from pyomo_orpd.cli.catalogue import _template_files

NAMES = ["G1", "7", "=A1", "-x", "a,b", 'the "big" one', "Süd; 2", "نیروگاه", "1.50", "coal 2"]


@st.composite
def systems(draw):
    def amount(low, high):
        return draw(st.integers(int(1000 * low), int(1000 * high))) / 1000

    def maybe(**values):
        return values if draw(st.booleans()) else {}

    def unit(name):
        fields = maybe(valve_amp=amount(1, 300), valve_freq=amount(0.01, 0.1))
        costs = amount(0, 500), amount(1, 40), amount(0, 0.01)
        if draw(st.booleans()):
            costs, fields = (0, 0, 0), {"fuels": (Fuel("gas", 10, 60, *costs, **fields), Fuel("oil", 60, 200, 5, 9, 0))}
        fields |= maybe(ramp_up=amount(1, 90), p0=amount(10, 200)) | maybe(ramp_down=amount(1, 90))
        fields |= maybe(emis_const=amount(1, 9), emis_lin=amount(-1, 1), emis_quad=amount(0, 0.1))
        fields |= maybe(zones=((20.0, amount(21, 50)),)) | maybe(reserve_max=amount(0, 50))
        return Unit(name, 10, 200, *costs, **fields)

    def hourly(low, high):
        return tuple(amount(low, high) for _ in range(hours))

    hours, names = draw(st.integers(1, 3)), draw(st.lists(st.sampled_from(NAMES), min_size=2, max_size=3, unique=True))
    b = tuple(tuple(1e-4 if one == other else 1e-5 for other in names) for one in names)
    extras = maybe(losses=Losses(b, tuple(amount(-0.01, 0.01) for _ in names), amount(0, 1)))
    extras |= maybe(renewables=(Renewable("wind", hourly(0, 30), amount(0, 5), amount(0, 5)),))
    extras |= maybe(storage=(Storage("battery", 5, 6, 20, amount(2, 20), amount(2, 20), 2, amount(0.5, 1), 0.9),))
    extras |= maybe(reserve=hourly(0, 30)) | maybe(shedding=Shedding(hourly(100, 900), (math.inf, 5.0, 0.0)[:hours]))
    units = tuple(map(unit, names))
    extras |= maybe(emission_cap=amount(1, 9000)) if any(each.emits for each in units) else {}
    return System("mine", units, hourly(50, 300), source="a test", **extras)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["mine", "mine.xlsx"])
@settings(max_examples=20)
@given(system=systems())
def test_a_template_reopens_as_the_same_system(name, system, tmp_path_factory):
    destination = tmp_path_factory.mktemp("template") / name
    for path, content in _template_files(system, "mine", destination).items():
        write_new_file(path, content)
    assert replace(load_system(destination), name="mine") == system

"""Readings in any unit, and how they are shown."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from irsctl import InputError, Reading
from irsctl.control.combine import checked_reading, combine_readings
from irsctl.devices.scale import Scale


@pytest.mark.parametrize(
    ("value", "unit", "shown"),
    [
        (-61.5, "dbm", "-61.5 dBm"),
        (-90, "dBW", "-60.0 dBm"),
        (47, "dBµV", "-60.0 dBm"),
        ([3, -1], "nW", "-60.0 dBm"),
        (-3, "dB", "-3.0 dB (relative)"),
        (45, "dB-Hz", "45.0 dB (relative)"),
        ([0, 100], "Mbit/s", "50 Mbit/s"),
        (0, "Mbit/s", "0 Mbit/s"),
        (93412345.6, "bit/s", "93412346 bit/s"),
        (2.5e-7, "errors/bit", "2.5e-07 errors/bit"),
        (1.25, "V", "1.25 V"),
    ],
)
def test_a_number_is_shown_in_its_unit(value, unit, shown):
    reading = checked_reading(Reading.of(value, unit))
    assert Scale.of(reading).level(reading.power_dbm) == shown


@given(st.decimals(0, 10**6, places=4).map(float))
def test_a_figure_comes_back_as_it_was_printed(figure):
    assert Reading.of(figure, "Mbit/s").value == figure


@pytest.mark.parametrize(
    ("value", "unit"),
    [(np.nan, "dBm"), ([-80, -32768], "dBm"), ([5, -1], "%"), (-1, "W"), ([], "W"), (1, " "), (1, None)],
)
def test_what_is_no_reading_is_refused(value, unit):
    with pytest.raises(InputError):
        Reading.of(value, unit)


def test_a_change_of_a_figure_is_a_difference_and_of_a_power_a_ratio():
    low, high = (Reading.of(value, "Mbit/s").power_dbm for value in (10, 100))
    assert Scale(True, "Mbit/s").change(high, low) == "-90 Mbit/s"
    assert Scale().change(low, high) == "+10.0 dB"
    labels = [scale.label for scale in (Scale(), Scale(True), Scale(True, "Mbit/s"))]
    assert labels == ["power (dBm)", "power (dB, relative)", "value (Mbit/s)"]
    assert (Scale().level_label, Scale(True, "%").level_label) == ("power (dBm)", "level (dB re 1 %)")


def test_a_figure_is_never_true_dbm():
    assert Reading(20.0, plain_unit="Mbit/s").relative


def test_receivers_are_joined_only_in_one_unit():
    both = combine_readings([Reading.of(value, "Mbit/s") for value in (0, 80)])
    assert (both.value, both.unit) == (40, "Mbit/s")
    with pytest.raises(InputError, match="read in Mbit/s and dBm"):
        combine_readings([Reading.of(80, "Mbit/s"), Reading(-50.0)])

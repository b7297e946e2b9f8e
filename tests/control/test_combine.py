"""Checking what a receiver returns, and joining the readings of several."""

import numpy as np
import pytest

from irsctl import DeviceError, Reading
from irsctl.control.combine import checked_reading, combine_readings
from irsctl.devices import LinkError


def combined(*readings):
    return combine_readings([checked_reading(reading) for reading in readings])


def test_users_follow_one_another_and_means_are_taken_in_watts():
    two_users = Reading(0, powers_dbm=[0, 10], channel=[[1, 2], [3, 4]], noise_dbm=-20)
    one_user = Reading(20, channel=[5, 6j], noise_dbm=-10)
    reading = combined(two_users, one_user)
    assert reading.powers_dbm.tolist() == [0, 10, 20]
    assert reading.power_dbm == pytest.approx(10 * np.log10((1 + 10 + 100) / 3))
    assert reading.noise_dbm == pytest.approx(10 * np.log10((0.01 + 0.1) / 2))
    assert reading.channel.tolist() == [[1, 2], [3, 4], [5, 6j]]


def test_a_single_reading_stays_as_it_is():
    assert combined(Reading(-50)).powers_dbm is None


def test_traces_over_the_same_frequencies_are_stacked():
    reading = combined(*(Reading(0, frequencies=[1e9, 2e9], trace=trace) for trace in ([1, 2], [3, 4j])))
    assert (reading.frequencies.tolist(), reading.trace.tolist()) == ([1e9, 2e9], [[1, 2], [3, 4j]])


@pytest.mark.parametrize(
    "other", [Reading(0), Reading(0, channel=[1, 2, 3], frequencies=[1e9, 3e9], trace=[1, 2])]
)
def test_what_the_receivers_do_not_all_give_alike_is_left_out(other):
    whole = Reading(0, channel=[1, 2], noise_dbm=-90, frequencies=[1e9, 2e9], trace=[1, 2])
    reading = combined(whole, other)
    assert (reading.channel, reading.noise_dbm, reading.frequencies, reading.trace) == (None,) * 4


def test_a_caveat_of_one_receiver_holds_for_all():
    doubtful = Reading(0, relative=True, shared_clock=False, flags=("clipped", "short"))
    reading = combined(Reading(0, flags=("clipped",)), doubtful)
    assert (reading.relative, reading.shared_clock, reading.flags) == (True, False, ("clipped", "short"))


@pytest.mark.parametrize(
    "reading",
    [
        Reading(np.nan),
        Reading(9.91e37),
        Reading(-9.9e37),
        Reading(0, powers_dbm=[0, np.inf]),
        Reading(0, channel=[np.nan]),
        Reading(0, frequencies=[1e9], trace=[np.nan]),
    ],
)
def test_a_value_that_is_no_number_is_a_fault_to_try_again(reading):
    with pytest.raises(LinkError) as failure:
        checked_reading(reading)
    assert failure.value.kind == "corrupt"


def test_the_level_of_no_signal_is_a_reading_and_an_unknown_noise_is_left_out():
    reading = checked_reading(Reading(-300, noise_dbm=-np.inf))
    assert (reading.power_dbm, reading.noise_dbm) == (-300, None)


@pytest.mark.parametrize(
    ("returned", "cause"),
    [
        (-50.0, "returned float, not a Reading"),
        (Reading(0, trace=[1, 2]), "without one frequency for each point"),
        (Reading(0, frequencies=[1e9], trace=[1, 2]), "without one frequency for each point"),
    ],
)
def test_a_receiver_that_breaks_its_contract_is_not_tried_again(returned, cause):
    with pytest.raises(DeviceError, match=cause) as failure:
        checked_reading(returned)
    assert not isinstance(failure.value, LinkError)


def test_a_bare_number_from_a_receiver_gets_a_hint():
    with pytest.raises(DeviceError, match="returned float") as failure:
        checked_reading(-50.0)
    assert "Reading(power_dbm=" in failure.value.hint

"""From the same files, today's irsctl gives the numbers and writes the words that a release did."""

import json
import math

import pytest

from release import interface, outputs
from release.pinned import copy_samples, each_entry, each_release, pinned


def lost(then, now, place=""):
    """The places where `now` lacks something of `then`, or differs from it. New keys are no loss."""
    if isinstance(then, dict) and isinstance(now, dict):
        missing = [f"{place}/{key}" for key in then if key not in now]
        kept = [key for key in then if key in now]
        return missing + [each for key in kept for each in lost(then[key], now[key], f"{place}/{key}")]
    if isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        return [each for i, old in enumerate(then) for each in lost(old, now[i], f"{place}/{i}")]
    is_same = now == (pytest.approx(then, abs=1e-9) if isinstance(then, float) else then)
    return [] if is_same else [f"{place}: {then!r} is now {now!r}"]


def test_the_comparison_tells_a_loss_from_an_addition():
    then = {"a": [1.0, {"b": "x"}], "c": None}
    assert not lost(then, {"a": [1.0, {"b": "x", "new": 1}], "c": None})
    assert lost(then, {"a": [1.1, {"b": "x"}]}) == ["/c", "/a/0: 1.0 is now 1.1"]


@each_entry("outputs")
def test_an_output_is_what_it_was(here, release, key, then):
    copy_samples(release)
    now = json.loads(json.dumps(getattr(outputs, key)()))
    assert not lost(then, now)


@each_release
def test_a_flag_takes_all_the_numbers_that_it_did(release):
    then = pinned(release, "ranges")
    flags_then = pinned(release, "commands")
    for command, flags in interface.describe_ranges().items():
        for flag in flags.keys() & flags_then.get(command, {}).keys():
            low, high = _limits(flags[flag])
            low_then, high_then = _limits(then[command].get(flag, [None, None]))
            assert low <= low_then and high >= high_then, f"{command} {flag}"


def _limits(pair):
    low, high = pair
    return -math.inf if low is None else low, math.inf if high is None else high

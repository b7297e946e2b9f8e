"""Freshness and retries, on a simulated clock."""

from contextlib import nullcontext

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from irsctl.devices import Context, LinkError
from irsctl_drivers.receivers.iq.capture import Block, Capturer
from irsctl_drivers.receivers.iq.reader import IqReader
from irsctl_drivers.receivers.iq.settings import IqSettings

RATE = 1e6


class Stream:
    """Each sample's value is the time at which it reached the antenna. The pattern changes at time 0."""

    def __init__(self, block, backlog=0.0, lag=0.0, speed=10.0):
        self.now = 0.0
        self._block, self._lag, self._speed = block, lag, speed
        self._position = -round((backlog + lag) * RATE)

    def __call__(self):
        times = (self._position + np.arange(self._block)) / RATE
        self._position += self._block
        self.now = max(self.now + self._block / RATE / self._speed, self._position / RATE + self._lag)
        return Block(times[None])


@given(
    block=st.sampled_from([500, 4096, 131072]),
    backlog=st.floats(0, 0.45),
    lag=st.floats(0, 0.02),
    speed=st.sampled_from([1.5, 3, 100]),
)
def test_no_sample_is_from_before_the_call(block, backlog, lag, speed):
    stream = Stream(block, backlog, lag, speed)
    capture = Capturer(RATE, 0.02, lambda: stream.now).capture(stream, 4096)
    assert capture.samples.shape == (1, 4096)
    assert capture.samples.min() >= 0


def test_a_stream_in_step_costs_little_more_than_its_latency():
    stream = Stream(1000)
    Capturer(RATE, 0.02, lambda: stream.now).capture(stream, 4096)
    assert stream.now < 0.028


def test_a_source_that_is_always_fast_is_waited_out_once():
    stream = Stream(4096, backlog=1e6)
    capturer = Capturer(RATE, 0.02, lambda: stream.now)
    capturer.capture(stream, 4096)
    first = stream.now
    capturer.capture(stream, 4096)
    assert 1 < first < stream.now < first + 0.03


def test_the_timeout_of_a_stream_that_never_starts():
    assert Capturer(RATE, 0.02).capture(lambda: None, 4096) is None


def read(*captures):
    """The reading and the faults, when the attempts bring these samples."""
    faults = []
    reader = IqReader("radio", IqSettings(), Context(1e9, lambda kind, _: faults.append(kind)), RATE)
    blocks = iter(captures)
    reader._capturer.capture = lambda *_: Block(next(blocks)[None])
    return reader.measure(nullcontext), faults


TONE = 0.1 * np.exp(0.2j * np.pi * np.arange(4096))


def test_a_short_capture_is_retried_then_flagged():
    reading, faults = read(TONE[:3000], TONE)
    assert (reading.flags, faults) == ((), ["short"])
    reading, faults = read(*[TONE[:3000]] * 3)
    assert (reading.flags, faults) == (("short",), ["short"] * 3)
    assert reading.power_dbm == pytest.approx(-20, abs=0.01)


@pytest.mark.parametrize(("samples", "kind"), [(TONE[:100], "short"), (TONE * np.nan, "corrupt")])
def test_a_useless_capture_is_a_link_error(samples, kind):
    with pytest.raises(LinkError) as caught:
        read(samples)
    assert caught.value.kind == kind


def test_a_transmitter_that_was_never_heard_is_flagged():
    assert read(0 * TONE)[0].flags == ("no-signal",)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"tone_offset": "0"}, "DC spur"),
        ({"tone_offset": "-600 kHz"}, "half of"),
        ({"antennas": "2"}, "signal: pilots"),
        ({"signal": "pilots", "antennas": "16", "samples": "512"}, "at least 1024"),
        ({"signal": "pilots", "frequency_error": "300 kHz"}, "a fifth"),
    ],
)
def test_settings_that_cannot_work(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        IqSettings(**keys)


def test_a_long_block_that_came_in_step_gives_its_end():
    stream = Stream(131072, lag=0.02)
    capture = Capturer(RATE, 0.02, lambda: stream.now).capture(stream, 4096)
    assert capture.samples.shape == (1, 4096) and capture.samples.min() >= 0
    assert stream.now == pytest.approx(2 * 0.131072)

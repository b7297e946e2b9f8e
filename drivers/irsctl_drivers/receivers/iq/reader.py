"""From a stream of samples to a reading, with bounded retries for what spoils a capture."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace

import numpy as np

from irsctl.devices import Context, LinkError, Reading
from irsctl_drivers.receivers.iq.capture import Block, Capturer, Source
from irsctl_drivers.receivers.iq.recorder import Recorder
from irsctl_drivers.receivers.iq.settings import IqSettings
from irsctl_drivers.receivers.iq.sync import recover_pilots
from irsctl_drivers.receivers.iq.tone import measure_tone
from irsctl_drivers.units import Complexes, Floats, from_db, to_db

_ATTEMPTS = 3
_FAULTS = {
    "clipped": "samples reach full scale; lower the gain",
    "overflow": "the radio lost samples; lower `sample_rate`",
    "short": "the stream stopped in mid-capture",
    "unsteady": "the pilots changed within the capture",
}


class IqReader:
    def __init__(self, name: str, settings: IqSettings, context: Context, sample_rate: float) -> None:
        self._name, self._settings, self._rate, self._fault = name, settings, sample_rate, context.fault
        self._capturer = Capturer(sample_rate, settings.delay)
        self._tone_frequency: float | None = None  # where it was last seen
        self._recorder = None
        if settings.save_iq is not None:
            folder = context.folder / settings.save_iq.expanduser()
            self._recorder = Recorder(folder, sample_rate, settings.centre(context.frequency))

    def measure(self, stream: Callable[[], AbstractContextManager[Source]]) -> Reading:
        for attempt in range(1, _ATTEMPTS + 1):
            with stream() as source:
                capture = self._checked(self._capturer.capture(source, self._settings.samples))
            reading = self._read(capture)
            faults = [flag for flag in reading.flags if flag in _FAULTS]
            for kind in faults:
                self._fault(kind, f"{self._name}: {_FAULTS[kind]} (attempt {attempt} of {_ATTEMPTS})")
            if not faults:
                break
        if self._recorder:
            return replace(reading, flags=(*reading.flags, f"iq:{self._recorder.save(capture.samples)}"))
        return reading

    def _checked(self, capture: Block | None) -> Block:
        if capture is None or capture.samples.shape[1] < self._settings.samples / 2:
            raise LinkError(
                f"{self._name} sent no samples for {self._settings.timeout:g} s",
                "check that it is still running",
                kind="timeout" if capture is None else "short",
            )
        if not np.isfinite(capture.samples).all():
            raise LinkError(f"{self._name} sent samples that are not finite numbers", kind="corrupt")
        return capture

    def _read(self, capture: Block) -> Reading:
        settings = self._settings
        samples = capture.samples.astype(complex, order="C") / settings.full_scale
        reading = self._tone(samples) if settings.signal == "tone" else self._pilots(samples)
        wrong = {
            # Far beyond full scale, the stream evidently has no such limit.
            "clipped": 0.98 <= np.abs(samples.view(float)).max() <= 1.5,
            "overflow": capture.after_gap,
            "short": samples.shape[1] < settings.samples,
        }
        return replace(reading, flags=(*(flag for flag in wrong if wrong[flag]), *reading.flags))

    def _tone(self, samples: Complexes) -> Reading:
        expected, tolerance = self._settings.tone_offset / self._rate, self._settings.tolerance / self._rate
        tone = measure_tone(samples, expected, tolerance, self._tone_frequency)
        if tone.found:
            self._tone_frequency = tone.frequency
        flags = ("no-signal",) if self._tone_frequency is None else ()
        return self._reading(tone.powers, tone.noise, flags)

    def _pilots(self, samples: Complexes) -> Reading:
        settings = self._settings
        pilots = recover_pilots(samples, settings.antennas, settings.tolerance / self._rate)
        flags = ("no-signal",) if not pilots.found else () if pilots.steady else ("unsteady",)
        powers = np.mean(np.abs(pilots.channel) ** 2, axis=1)
        scale = np.sqrt(from_db((settings.full_scale_dbm or 0) - settings.transmit_dbm))
        return self._reading(powers, pilots.noise, flags, pilots.channel * scale)

    def _reading(
        self, powers: Floats, noise: float, flags: tuple[str, ...], channel: Complexes | None = None
    ) -> Reading:
        offset_db = self._settings.full_scale_dbm or 0
        return Reading(
            float(offset_db + to_db(powers.mean())),
            powers_dbm=offset_db + to_db(powers) if channel is not None or len(powers) > 1 else None,
            channel=channel,
            noise_dbm=float(offset_db + to_db(noise)),
            relative=self._settings.full_scale_dbm is None,
            shared_clock=self._settings.shared_clock,
            flags=flags,
        )

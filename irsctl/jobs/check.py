"""Trying a bench: does each device answer, and can its readings be trusted?"""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from irsctl.channel.drift import TRUSTED_ERROR_DEG, phases_of, tracking_error_deg
from irsctl.control.rig import Rig
from irsctl.control.signals import uninterrupted
from irsctl.devices import Reading
from irsctl.devices.flags import FIXES, fault_flags
from irsctl.devices.scale import Scale
from irsctl.errors import IrsctlError
from irsctl.jobs.check_trial import (
    REPEATS,
    SIGNIFICANT_SIGMAS,
    SLOW_DWELL,
    SMALLEST_CHANGE_DB,
    Trial,
    least_change_db,
    patient_trial,
)
from irsctl.jobs.held_pattern import pattern_to_restore

_TRIAL_PATTERNS = 4  # over which the time to set a pattern is averaged
_LONGEST_SETTLING = 3.0  # seconds; a level that takes longer is being averaged by the instrument
_SETTLE_MARGIN = 1.5  # on the measured settling time, since one step shows only one case of it
_NOISY_DB = 0.5  # rms; more than this hides the last decibel from a search
# A reading has settled within this many standard deviations of the steady level, or within this size.
_SETTLED_SIGMAS = 5
_SETTLED_DB = 0.1


@dataclass(frozen=True)
class Finding:
    """One thing that `Bench.check` found.

    Attributes:
        topic: What it is about, such as "boards", "receiver", "noise", "drift" or "settling".
        status: "ok", "warning" or "failed".
        text: What was found, in words.
        fix: What to do about it, where something can be done.
        figures: What was measured, with the unit at the end of each name, as in "noise_db".
        settings: Keys and values that should go into the bench file.
    """

    topic: str
    status: Literal["ok", "warning", "failed"]
    text: str
    fix: str | None = None
    figures: dict[str, float] = field(default_factory=dict)
    settings: dict[str, str] = field(default_factory=dict)


def check_rig(rig: Rig, start_receivers: Callable[[], None]) -> Iterator[Finding]:
    """Findings as they are made. At the end the boards get their pattern back, or else state 0."""
    start, settle, topic = None, rig.settle, "boards"
    try:
        try:
            start = pattern_to_restore(rig)
            yield _boards(rig)
            boards_work = True
        except IrsctlError as error:
            boards_work = False
            yield Finding(topic, "failed", str(error), error.hint)
        topic = "receiver"
        if not rig.receivers:
            yield Finding(topic, "warning", "the bench has none, so only `apply` works", "add a `receiver`")
            return
        start_receivers()
        yield _receiver(rig)
        if boards_work:
            topic = "readings"
            yield from _readings(rig, settle)
    except IrsctlError as error:
        yield Finding(topic, "failed", str(error), error.hint)
    finally:
        rig.settle = settle
        if start is not None:
            with uninterrupted(), suppress(IrsctlError):
                rig.apply(start, patient=False)


def _boards(rig: Rig) -> Finding:
    surface, rng = rig.surface, np.random.default_rng(0)
    patterns = surface.expand(
        rng.integers(surface.state_count, size=(_TRIAL_PATTERNS, surface.control_count))
    )
    started = time.perf_counter()
    verified = min(rig.apply(pattern) for pattern in patterns)
    step = (time.perf_counter() - started) / len(patterns)
    text = f"{surface.shape[0]}×{surface.shape[1]} cells take a pattern in {step * 1e3:.1f} ms"
    if verified:
        return Finding("boards", "ok", f"{text}, read-back included", figures={"pattern_s": step})
    return Finding("boards", "warning", f"{text}, but cannot read it back", figures={"pattern_s": step})


def _receiver(rig: Rig) -> Finding:
    rig.measure(None)  # a first reading may include one-off work
    started = time.perf_counter()
    reading = rig.measure(None)[0]
    step = time.perf_counter() - started
    level = Scale.of(reading).level(reading.power_dbm)
    kind = f"{Scale.of(reading).quantity} only" if reading.channel is None else "with phase"
    figures = {"power_dbm": reading.power_dbm, "value": reading.value, "reading_s": step}
    return Finding("receiver", "ok", f"reads {level} in {step * 1e3:.1f} ms, {kind}", figures=figures)


def _readings(rig: Rig, settle: float) -> Iterator[Finding]:
    trial = patient_trial(rig, settle)
    yield _noise(trial)
    slope_error = trial.noise_db / float(trial.elapsed.std() * np.sqrt(REPEATS))
    yield _drift(trial.slope, slope_error, float(trial.elapsed[-1]))
    yield (effect := _effect(trial))
    if effect.status != "failed":
        yield _settling(rig, trial, settle)
    yield _phase(trial.repeats)
    yield from _troubles(rig, trial.survey + trial.repeats)


def _noise(trial: Trial) -> Finding:
    noise = trial.noise_db
    text = f"{noise:.3f} dB rms over {REPEATS} readings of the strongest pattern tried"
    if noise > trial.scatter_db:
        text = f"{noise:.1f} dB rms, since the readings are rounded to whole decibels"
    elif not np.ptp(trial.powers_dbm):
        text = f"none seen: {REPEATS} readings of the strongest pattern tried were all the same"
    figures = {"noise_db": noise}
    if noise <= _NOISY_DB:
        return Finding("noise", "ok", text, figures=figures)
    return Finding(
        "noise", "warning", text, "narrow the bandwidth, average more, or send more power", figures
    )


def _drift(slope: float, error: float, seconds: float) -> Finding:
    figures = {"drift_db_per_s": slope}
    if abs(slope) < SIGNIFICANT_SIGMAS * error or abs(slope) * seconds < SMALLEST_CHANGE_DB:
        return Finding("drift", "ok", f"none seen in {seconds:.2g} s", figures=figures)
    text = f"{slope * seconds:+.2f} dB in {seconds:.2g} s"
    return Finding("drift", "warning", text, "let the radios warm up, and keep the room still", figures)


def _effect(trial: Trial) -> Finding:
    change = trial.high_dbm - trial.low_dbm
    figures = {"effect_db": change}
    if change > least_change_db(trial.noise_db):
        distance = Scale.of(trial.survey[0]).distance(trial.low_dbm, trial.high_dbm)
        text = f"patterns move the reading by {distance}"
        return Finding("surface", "ok", text, figures=figures)
    fix = "check the board's power, the transmitter, `frequency`, and the antennas' aim and polarisation"
    if trial.dwell >= SLOW_DWELL:
        fix += f"; a receiver that lags by over {trial.dwell:g} s needs a longer `settle`"
    return Finding(
        "surface", "failed", "patterns do not move the reading by more than its noise", fix, figures
    )


def _settling(rig: Rig, trial: Trial, settle: float) -> Finding:
    """Step from the weak pattern to the strong one, and see when a reading first shows the steady level."""
    level = trial.steady_dbm
    tolerance = max(_SETTLED_SIGMAS * trial.scatter_db, _SETTLED_DB)
    rig.settle = trial.dwell
    if abs(rig.measure(trial.weak)[0].power_dbm - level) <= tolerance:
        # A receiver that still shows the strong pattern would seem to follow the step back at once.
        rig.settle = max(trial.dwell, _LONGEST_SETTLING)
        rig.measure(trial.weak)
    rig.settle = 0
    started, needed = time.perf_counter(), 0.0
    while abs(rig.measure(None if needed else trial.strong)[0].power_dbm - level) > tolerance:
        needed = time.perf_counter() - started
        if needed > _LONGEST_SETTLING:
            text = f"the level is not back within {_LONGEST_SETTLING:g} s of a change of pattern"
            return Finding(
                "settling", "warning", text, "turn off averaging between sweeps, and automatic gain"
            )
    figures = {"settle_s": needed}
    if needed == 0:
        return Finding(
            "settling", "ok", "the first reading after a change is already steady", figures=figures
        )
    text = f"readings are steady {needed * 1e3:.0f} ms after a change"
    if needed <= settle:
        return Finding("settling", "ok", text, figures=figures)
    wait = f"{np.ceil(needed * _SETTLE_MARGIN * 1e3):.0f} ms"
    return Finding("settling", "warning", text, f"set `settle: {wait}`", figures, {"settle": wait})


def _phase(repeats: list[Reading]) -> Finding:
    if repeats[0].channel is None:
        return Finding("phase", "ok", "none from this receiver; `optimize` works from power")
    phases = phases_of(np.array([reading.channel for reading in repeats]))
    spread = float(np.degrees(phases.std(axis=0).max()))
    tracked = tracking_error_deg(phases[::2])
    figures = {"phase_deg": spread, "tracked_phase_deg": tracked}
    if spread < TRUSTED_ERROR_DEG / 2:
        return Finding("phase", "ok", f"steady to {spread:.1f}° rms", figures=figures)
    if tracked > TRUSTED_ERROR_DEG:
        text = f"strays by {tracked:.0f}° rms between readings and cannot be trusted"
        return Finding(
            "phase", "warning", text, "lock the radios to one clock, or use `optimize --method auto`", figures
        )
    text = f"drifts, but can be tracked to {tracked:.1f}° rms"
    if repeats[0].shared_clock:
        return Finding(
            "phase", "warning", text, "set the receiver's `shared_clock: false`, or lock the clocks", figures
        )
    return Finding("phase", "ok", text, figures=figures)


def _troubles(rig: Rig, readings: list[Reading]) -> Iterator[Finding]:
    flags = Counter(flag for reading in readings for flag in fault_flags(reading.flags))
    for flag, count in flags.items():
        fix = FIXES.get(flag)
        yield Finding("signal", "warning", f"{count} of {len(readings)} readings are flagged '{flag}'", fix)
    for (device, kind), count in Counter((fault[1], fault[2]) for fault in rig.take_faults()).items():
        yield Finding(
            "link", "warning", f"{device}: {count} × {kind}, all recovered", "try another cable or port"
        )

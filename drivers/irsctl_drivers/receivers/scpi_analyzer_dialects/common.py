"""The form of an analyser's dialect, and the steps that several makers write alike."""

from dataclasses import dataclass, replace

from irsctl_drivers.scpi.dialect import Dialect
from irsctl_drivers.scpi.steps import (
    LEVEL,
    STEPPED,
    Command,
    Doubt,
    Need,
    Stage,
    Step,
    keep,
    put,
    put_if_present,
)


@dataclass(frozen=True)
class Measurement:
    setup: tuple[Stage, ...]
    sweep: tuple[str, ...]  # takes one sweep, and waits for its end
    fetch: tuple[str, ...]  # the first value of the last answer is the power
    reference: str  # the header of the reference level
    doubts: tuple[Doubt, ...] = ()
    sweep_times: tuple[str, ...] = ("SWE:TIME?",)  # queries; the longest answer counts
    trace: str | None = None  # the query for the last sweep's levels
    detector: str = ""  # the header that chooses that trace's detector


@dataclass(frozen=True)
class AnalyzerDialect(Dialect):
    measurements: dict[str, Measurement]
    is_polled: bool = False  # `sweep` does not wait, and *OPC? may answer before the sweep has ended
    sweeps_done: str | None = None  # a query that answers 0 until then


def marker_measurements(peak_search: str, marker: Measurement) -> dict[str, Measurement]:
    """The two ways to place the marker that `marker` reads."""
    to_centre = (Step(Command("CALC:MARK1:X", "{marker_frequency}")),)
    return {
        "peak": replace(marker, fetch=(peak_search, *marker.fetch)),
        "centre": replace(marker, setup=(*marker.setup, to_centre)),
    }


def in_mode(name: str, *also: str) -> Stage:
    return (put("INST:SEL", name, Need.IF_PRESENT, also=also, is_overlapped=True),)


def no_offset(header: str, name: str) -> Step:
    """An offset shifts every reading, but may stand for a cable or a mixer. So the user is told."""
    notice = f"has {name} of {{}}, which is set aside for this run; `keep_offsets: true` would use it"
    return replace(put_if_present(header, "{offset}"), notice=notice)


def live_trace(header: str, value: str = "WRITe") -> Step:
    """Hold or averaging would carry earlier patterns into a reading.

    Every model has them, so one that does not know the command gets a warning.
    """
    return put(header, value, Need.PREFERRED)


def corrections(header: str, name: str) -> Doubt:
    warning = f"has {name} on, which shifts its readings; switch that off, or set `keep_offsets: true`"
    return Doubt(f"{header}?", "OFF", warning, unless="keep_offsets")


def manual_sweep_time(header: str = "SWE:TIME") -> Doubt:
    warning = (
        "has a sweep time that was set by hand, and reads low if that is too short for this span and"
        " bandwidth; set it to automatic, or give `sweep_time`"
    )
    return Doubt(f"{header}:AUTO?", "ON", warning, unless="is_sweep_time_meant")


def tuning(bandwidth: str, reference: str) -> Stage:
    """What the bench file sets. The span narrows first, so that any centre fits the instrument's range."""
    return (
        put("FREQ:SPAN", "{span}", within=STEPPED),
        CENTRE,
        put(bandwidth, "{resolution_bandwidth}", within=STEPPED, has_auto=True),
        put(reference, "{reference_dbm}", within=LEVEL),
    )


CENTRE = put("FREQ:CENT", "{frequency}", Need.EXACT)
SWEEP_TIME = put("SWE:TIME", "{sweep_time}", within=STEPPED, has_auto=True)
DBM = put("UNIT:POW", "DBM", Need.PREFERRED)
TEXT = put_if_present("FORM", "ASCii")
NO_FREQUENCY_OFFSET = no_offset("FREQ:OFFS", "a frequency offset")
FREE_RUN = put_if_present("TRIG:SOUR", "IMMediate")
SINGLE = put("INIT:CONT", "OFF")
ONE_SWEEP = put_if_present("SWE:COUN", "1")
# A sweep that is under way, or waits for a trigger, would make the instrument ignore INIT or hold back *WAI.
ABORT = Command("ABOR", need=Need.IF_PRESENT)
IDLE = (Step(ABORT, (ABORT,)),)

MARKER_ON = put_if_present("CALC:MARK1:STAT", "ON")
# Not a delta marker, or a fixed one. It comes a stage after MARKER_ON, as one that is off may not answer.
NORMAL_MARKER = put("CALC:MARK1:MODE", "POSition", Need.PREFERRED)
# First in its stage, so that the marker goes back when the sweep holds its place again.
MARKER_PLACE = keep("CALC:MARK1:X")
MARKER_ON_TRACE_1 = put_if_present("CALC:MARK1:TRAC", "1")
MARKER_LEVEL = ("CALC:MARK1:Y?",)
SWEEP_AND_WAIT = ("INIT:IMM", "*WAI")

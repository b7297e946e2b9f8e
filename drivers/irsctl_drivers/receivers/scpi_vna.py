"""A vector network analyser over VISA: one triggered sweep, then the whole complex trace."""

import re
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field

from irsctl.devices import AnyCase, Context, Dbm, DeviceError, Hertz, InputError, Reading, format_frequency
from irsctl_drivers.receivers.scpi_vna_dialects import DIALECTS
from irsctl_drivers.receivers.trace import SweepSettings, trace_reading
from irsctl_drivers.scpi.dialect import recognise
from irsctl_drivers.scpi.session import Session, VisaSettings
from irsctl_drivers.scpi.steps import agree
from irsctl_drivers.units import Floats

_DialectName = Literal["keysight-pna", "keysight-ena", "keysight-fieldfox", "rs-znb", "copper-mountain"]


def _parameter(name: str) -> str:
    if not re.fullmatch(r"[Ss][1-9][1-9]", name.strip()):
        raise InputError(f"{name!r} is not an S-parameter, such as S21")
    return name.strip().upper()


class VnaSettings(SweepSettings, VisaSettings):
    dialect: Annotated[_DialectName | None, AnyCase] = Field(
        None, description="Command set. By default it is recognised from *IDN?"
    )
    parameter: Annotated[str, AfterValidator(_parameter)] = Field("S21", description="S-parameter to measure")
    if_bandwidth: Hertz | None = Field(None, gt=0, description="By default as set on the instrument")
    transmit_dbm: Dbm | None = Field(None, description="Source power. By default as set on the instrument")


class ScpiVna:
    Settings = VnaSettings

    def __init__(self, settings: VnaSettings, context: Context) -> None:
        start, stop = settings.ends(context.frequency)
        self._frequency, self._averages = context.frequency, settings.averages
        self._session = session = Session(settings, context)
        with session.opening() as identity:
            self._dialect = DIALECTS[settings.dialect] if settings.dialect else recognise(identity, DIALECTS)
            source_port = settings.parameter[-1]
            values = {
                **dict(settings),
                "start": start,
                "stop": stop,
                "port": "" if source_port == "1" else source_port,  # a suffix of 1 goes without saying
                "level_control": None if settings.transmit_dbm is None else "MAN",
            }
            for stage in self._dialect.setup:
                session.configure(stage, values)
            session.check(self._dialect.doubts, values)
            self._frequencies = self._axis(start, stop, settings.points)
            power = (
                session.probe_number(self._dialect.power.format_map(values)) if self._is_levelled() else None
            )
            self._transmit_dbm = settings.transmit_dbm if power is None else power
            sweep_time = max(session.probe_number(query) or 0 for query in self._dialect.sweep_times)
            # A corrected measurement sweeps in both directions.
            seconds = 2 * settings.averages * sweep_time
            self._timeout = settings.timeout + 2 * seconds

    def measure(self) -> Reading:
        session, read = self._session, self._dialect.read
        answers = session.read(read * self._averages, self._timeout)
        queries = sum("?" in command for command in read)
        sweeps = [session.numbers(answer, self._dialect.binary) for answer in answers[queries - 1 :: queries]]
        if [len(sweep) for sweep in sweeps] != [2 * len(self._frequencies)] * self._averages:
            raise session.link.garbled(b";".join(answers))
        return trace_reading(
            self._frequencies,
            np.array(sweeps).view(complex),
            self._frequency,
            self._transmit_dbm or 0,
            relative=self._transmit_dbm is None,
        )

    def close(self) -> None:
        self._session.close()

    def _is_levelled(self) -> bool:
        """Whether the source sends the power that it reports. A FieldFox at "high" or "low" does not."""
        query = self._dialect.level_control
        mode = self._session.probe(query) if query else None
        return mode is None or agree("MAN", mode) or agree("MANUAL", mode)

    def _axis(self, start: float, stop: float, points: int) -> Floats:
        """The frequencies really swept: analysers move a value into their range without complaint."""
        sense = self._dialect.sense
        start = self._session.probe_number(f"{sense}:FREQ:STAR?") or start
        stop = self._session.probe_number(f"{sense}:FREQ:STOP?") or stop
        if not start - 1 <= self._frequency <= stop + 1:
            raise DeviceError(
                f"{self._session.link.resource} sweeps {format_frequency(start)} to {format_frequency(stop)}"
                f" and does not reach {format_frequency(self._frequency)}"
            )
        return np.linspace(start, stop, int(self._session.probe_number(f"{sense}:SWE:POIN?") or points))

"""A bench that several clients share. One thread uses it, for one request or one job at a time."""

import asyncio
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path
from typing import Any, TypeVar

from irsctl.bench import Bench
from irsctl.bench.by_hand import rig_of
from irsctl.codebook.compile import compile_link
from irsctl.control.rig import Held
from irsctl.errors import DeviceError, InputError, IrsctlError, warn
from irsctl.exchange.hex_fields import pattern_from_hex
from irsctl.exchange.pattern_list import Entry
from irsctl.jobs.result import complex_pairs
from irsctl.server import replies
from irsctl.server.feed import Feed
from irsctl.server.job import Job
from irsctl.server.library import Library
from irsctl.server.refusal import Refusal, as_irsctl_error
from irsctl.server.requests import JobRequest, PatternRequest, SaveRequest
from irsctl.surface.beam import End
from irsctl.surface.hexcode import to_hex, to_pattern
from irsctl.units import Pattern

T = TypeVar("T")

# Seconds that a job gets to end in good order when the server stops. Then the RF goes off in any case.
_LAST_STEP_SECONDS = 1.0


class Station:
    """Each request is done as a whole, in the order of arrival. While a job runs, they are refused.

    That is what keeps a reading with its pattern, whatever other clients ask at the same time.
    """

    def __init__(self, bench: Bench, library: Library, runs: Path, source: End) -> None:
        self.bench = bench
        self.library = library
        self.source = source
        self.feed = Feed(bench.simulated)
        self.has_receiver = bool(rig_of(bench).receivers)
        self.job: Job | None = None  # the one that is running, or else the last
        self.is_closing = False
        self._runs = runs
        self._thread = ThreadPoolExecutor(1, "irsctl-bench")
        self._admitting = threading.Lock()

    def open(self) -> None:
        """Open the boards, and ask what they hold. The receiver and the RF wait for the first reading."""
        self.bench.__enter__()
        rig_of(self.bench).connect()
        try:
            self.bench.current_pattern()
        except DeviceError as error:  # as from a board that has just been switched on
            warn(f"the pattern on the boards is not known until one is set: {error}")

    def close(self) -> None:
        with self._admitting:
            self.is_closing = True
        try:
            if self.job:
                self.job.stop()
                wait([self.job.ended], _LAST_STEP_SECONDS)
        finally:
            try:
                self.bench.close()
            finally:
                self._thread.shutdown()
                self.bench.close()  # a request that was just beginning may have opened a device again

    @property
    def held(self) -> Held | None:
        return rig_of(self.bench).held

    def known_pattern(self) -> Pattern:
        if (held := self.held) is None:
            raise Refusal(HTTPStatus.CONFLICT, "the pattern on the boards is not known", "set one first")
        return held.pattern

    def hex_of(self, pattern: Pattern) -> str:
        return to_hex(pattern, self.bench.surface.state_count)

    def describe(self, entry: Entry) -> replies.NamedPattern:
        return replies.NamedPattern(id=entry.id, label=entry.label, pattern_hex=self.hex_of(entry.pattern))

    def state(self) -> replies.State:
        job = self.job.reply if self.job else None  # first, so that an ended job comes with its last pattern
        held = self.held
        return replies.State(
            pattern_hex=self.hex_of(held.pattern) if held else None,
            pattern=held.pattern.tolist() if held else None,
            verified=bool(held and held.verified),
            reading=self.feed.latest,
            job=job,
            simulated=self.bench.simulated,
        )

    async def apply(self, request: PatternRequest) -> replies.Applied:
        if not request.given_keys():
            hint = 'give one of hex, id, steer, focus, modes and pattern, as in {"steer": [30, 0]}'
            raise InputError("the request gives no pattern", hint)
        return await self._in_turn(self._apply, request)

    async def measure(self, request: PatternRequest) -> replies.Measurement:
        return await self._in_turn(self._measure, request)

    async def save(self, request: SaveRequest) -> replies.NamedPattern:
        return await self._in_turn(self._save, request)

    async def start(self, request: JobRequest) -> replies.Job:
        """Returns after the job's first reading, so that a job which cannot begin gets its error."""
        with self._admitting:
            self._refuse_if_busy()
            job = Job(request, self.feed)
            earlier, self.job = self.job, job
            self._thread.submit(self._run, job)
        try:
            await asyncio.wrap_future(job.begun)
        except IrsctlError:
            if self.job is job:
                self.job = earlier  # whose result another client may still want
            raise
        return job.reply

    async def stop(self, patience: float) -> replies.Job | None:
        """Ask the job to end, and wait for that for up to `patience` seconds."""
        if (job := self.job) is None:
            return None
        job.stop()
        with suppress(asyncio.TimeoutError):
            await asyncio.wait_for(asyncio.wrap_future(job.ended), patience)
        return job.reply

    async def _in_turn(self, step: Callable[[Any], T], request: object) -> T:
        def take_turn() -> T:
            self._refuse_if_closing()
            try:
                return step(request)
            except Exception as error:
                raise as_irsctl_error(error) from None

        with self._admitting:
            self._refuse_if_busy()
            turn = self._thread.submit(take_turn)
        return await asyncio.wrap_future(turn)

    def _refuse_if_busy(self) -> None:
        self._refuse_if_closing()
        if self.job and (job := self.job.reply).is_active:
            cause = f"the job {job.kind} is running, and this request would disturb it"
            raise Refusal(HTTPStatus.CONFLICT, cause, "wait for its end, or stop it with DELETE /api/job")

    def _refuse_if_closing(self) -> None:
        if self.is_closing:
            raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, "the server is stopping")

    # All that follows runs in the bench's thread.

    def _apply(self, request: PatternRequest) -> replies.Applied:
        pattern = self._pattern_for(request)
        verified = self.bench.apply(pattern)
        simulated = self.bench.simulated
        return replies.Applied(pattern_hex=self.hex_of(pattern), verified=verified, simulated=simulated)

    def _measure(self, request: PatternRequest) -> replies.Measurement:
        if request.given_keys():
            pattern: Pattern | None = self._pattern_for(request)
        else:
            # It is sent again, so that it has settled, and a board that has reset meanwhile has it back.
            pattern = self.held.pattern if self.held else None
        reading = self.bench.measure(pattern)
        pattern_hex = None if pattern is None else self.hex_of(pattern)
        entry = self.feed.add(reading, pattern_hex, bool(self.held and self.held.verified), time.time())
        return replies.Measurement(
            **dict(entry),
            channel=None if reading.channel is None else complex_pairs(reading.channel).tolist(),
            frequencies=None if reading.frequencies is None else reading.frequencies.tolist(),
            trace=None if reading.trace is None else complex_pairs(reading.trace).tolist(),
        )

    def _save(self, request: SaveRequest) -> replies.NamedPattern:
        self.library.add(Entry(request.id, self.known_pattern(), request.label), request.overwrite)
        return self.describe(self.library.find(request.id))

    def _run(self, job: Job) -> None:
        rig_of(self.bench).take_faults()  # those of earlier requests are not this run's
        job.run(self.bench, self.library, self._runs)

    def _pattern_for(self, request: PatternRequest) -> Pattern:
        surface = self.bench.surface
        source = End(*request.source) if request.source else self.source
        if request.hex is not None:
            return pattern_from_hex(request.hex, surface)
        if request.id is not None:
            return self.library.find(request.id).pattern
        if request.steer is not None:
            return compile_link(surface, source, End(*request.steer))
        if request.focus is not None:
            return compile_link(surface, source, End.at(*request.focus))
        if request.modes is not None:
            return self.bench.modes(request.modes)
        assert request.pattern is not None
        return to_pattern(request.pattern, surface)

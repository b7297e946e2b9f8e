"""The routes under /api. Their docstrings are the text of the page at /docs."""

from http import HTTPStatus
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Body, Query
from fastapi.responses import StreamingResponse

from irsctl.jobs.optimize import METHOD_NAMES
from irsctl.server import replies
from irsctl.server.requests import JobRequest, PatternRequest, SaveRequest, direction, numbers_of
from irsctl.server.station import Station
from irsctl.server.stream import events
from irsctl.surface.beam import End, beam_db

_STOP_SECONDS = 15  # that DELETE /api/job waits; more than the longest pause of `track`
_BEAM_ANGLES_DEG = np.linspace(-90, 90, 121)  # steps of 1.5° show the beam of up to 30 wavelengths across
_JOB_EXAMPLES = [{"kind": "optimize", "budget": 48}]


def bench_routes(station: Station) -> APIRouter:
    router = APIRouter(tags=["surface and receiver"])

    @router.get("/state")
    async def get_state() -> replies.State:
        """The pattern, the last reading and the job. It touches no device, so it works during a job."""
        return station.state()

    @router.put("/pattern")
    @router.post("/pattern", include_in_schema=False)  # for clients that have no PUT
    async def set_pattern(request: PatternRequest) -> replies.Applied:
        """Set the surface, and verify it by reading it back."""
        return await station.apply(request)

    @router.post("/measure")
    async def measure(request: PatternRequest) -> replies.Measurement:
        """Take one reading. A pattern in the body is set first, and no other request comes between."""
        return await station.measure(request)

    @router.get("/bench")
    def describe_bench() -> replies.Bench:
        """What does not change while the server runs."""
        surface = station.bench.surface
        return replies.Bench(
            rows=surface.shape[0],
            columns=surface.shape[1],
            state_count=surface.state_count,
            frequency_hz=surface.frequency,
            controls=surface.controls.tolist(),
            source=numbers_of(station.source),
            has_receiver=station.has_receiver,
            methods=list(METHOD_NAMES),
            simulated=station.bench.simulated,
        )

    @router.get("/beam")
    def predict_beam(
        source: Annotated[str | None, Query(description="As in -20,0,3.")] = None,
    ) -> replies.Beam:
        """Where the pattern on the surface sends a wave from `source`. It is worked out, not measured."""
        end = station.source if source is None else End(*direction("source", source))
        pattern, angles = station.known_pattern(), np.radians(_BEAM_ANGLES_DEG)
        level_db = beam_db(station.bench.surface, pattern, end, angles, angles)
        return replies.Beam(
            pattern_hex=station.hex_of(pattern),
            source=numbers_of(end),
            angles_deg=_BEAM_ANGLES_DEG.tolist(),
            level_db=level_db.round(2).tolist(),
        )

    return router


def library_routes(station: Station) -> APIRouter:
    router = APIRouter(tags=["named patterns"])

    @router.get("/patterns")
    def list_patterns(limit: Annotated[int | None, Query(ge=0)] = None) -> replies.NamedPatterns:
        """The patterns that `id` can name, or the first `limit` of them."""
        entries = station.library.entries()[:limit]
        return replies.NamedPatterns(patterns=[station.describe(entry) for entry in entries])

    @router.post("/patterns")
    async def save_pattern(request: SaveRequest) -> replies.NamedPattern:
        """Add the pattern that is on the surface to the server's file, under a name."""
        return await station.save(request)

    return router


def job_routes(station: Station) -> APIRouter:
    router = APIRouter(tags=["jobs"])

    @router.post("/job", status_code=HTTPStatus.ACCEPTED.value)
    async def start_job(
        request: Annotated[JobRequest, Body(discriminator="kind", examples=_JOB_EXAMPLES)],
    ) -> replies.Job:
        """Begin a job, which is recorded as a run. The reply comes after its first reading."""
        return await station.start(request)

    @router.get("/job")
    async def get_job() -> replies.Job | None:
        """The job that is running, or else the last one; null before the first."""
        return station.job.reply if station.job else None

    @router.delete("/job")
    async def stop_job() -> replies.Job | None:
        """End the job after its next reading, as Ctrl-C would. Its run keeps what it has."""
        return await station.stop(_STOP_SECONDS)

    return router


def reading_routes(station: Station) -> APIRouter:
    router = APIRouter(tags=["readings"])

    @router.get("/readings")
    async def list_readings(after: Annotated[int, Query(ge=0)] = 0) -> replies.Readings:
        """The readings whose `number` is above `after`, of all clients and jobs. The last 2000 are kept."""
        return replies.Readings(readings=station.feed.after(after))

    @router.get("/stream", response_class=StreamingResponse)
    async def stream_readings(
        after: Annotated[int | None, Query(ge=0, description="By default, only new ones come.")] = None,
        state: Annotated[bool, Query(description="Also send an event `state` at each change.")] = False,
    ) -> StreamingResponse:
        """Each reading as a server-sent event named `reading`. It has no end, so try it with `curl -N`."""
        first = station.feed.count if after is None else min(after, station.feed.count)
        return StreamingResponse(events(station, first, state), media_type="text/event-stream")

    return router

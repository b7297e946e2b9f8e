"""One job of the server, from its request to its end. It is recorded as a run, as any other is."""

import os
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from irsctl.bench import Bench
from irsctl.bench.start import named_or_hex
from irsctl.control.listening import Step, listening
from irsctl.errors import IrsctlError
from irsctl.jobs.result import summarise
from irsctl.printable import printable
from irsctl.report.summary import result_lines
from irsctl.runs.job import CURRENT, ZEROS
from irsctl.runs.sidecars import unused_name
from irsctl.runs.writer import new_run_path
from irsctl.search.objectives import objective_from_options
from irsctl.server import replies
from irsctl.server.feed import Feed
from irsctl.server.library import Library
from irsctl.server.refusal import as_irsctl_error
from irsctl.server.requests import JobRequest, OptimizeRequest, SweepRequest

_OBJECTIVE_KEYS = {"minimize", "receivers", "over_band", "boost", "null", "weights"}


class _Stopped(KeyboardInterrupt):
    """It ends a job as Ctrl-C does: a search puts its starting pattern back, and `track` its held one."""


class Job:
    """`run` belongs to the bench's thread. Any thread may ask for the `reply`, or `stop` the job.

    Attributes:
        begun: Done at the first reading, or with the error of a job that fails before it.
        ended: Done once the job has left the bench.
    """

    def __init__(self, request: JobRequest, feed: Feed) -> None:
        self.begun: Future[None] = Future()
        self.ended: Future[None] = Future()
        for future in (self.begun, self.ended):
            future.set_running_or_notify_cancel()  # so that a waiter who gives up cannot cancel it
        self._request = request
        self._feed = feed
        self._should_stop = False
        self._reply = replies.Job(kind=request.kind, status="running")

    @property
    def reply(self) -> replies.Job:
        reply = self._reply
        return (
            reply.model_copy(update={"status": "stopping"})
            if self._should_stop and reply.is_active
            else reply
        )

    def stop(self) -> None:
        """The job ends after its next reading."""
        self._should_stop = True

    def run(self, bench: Bench, library: Library, folder: Path) -> None:
        failure: IrsctlError | None = None
        path = None
        try:
            path = unused_name(folder, new_run_path(self._request.kind).stem, ".run")
            self._update(run=printable(str(path.resolve())))
            with listening(self._on_step):
                outcome = self._call(bench, library, path)
            self._update(status="done", **outcome)
        except _Stopped:
            self._update(status="stopped")
        except Exception as error:
            failure = as_irsctl_error(error)
            hint = failure.hint and printable(failure.hint)
            kept_run = self._reply.run if path and os.path.exists(path) else None
            self._update(status="failed", error=str(failure), hint=hint, run=kept_run)
        if failure and not self.begun.done():
            self.begun.set_exception(failure)
        self._mark_as_begun()
        self.ended.set_result(None)

    def _call(self, bench: Bench, library: Library, path: Path) -> dict[str, Any]:
        """Returns what the reply gains at the job's end."""
        request = self._request
        if isinstance(request, SweepRequest):
            library.required_entries()
            bench.sweep(library.path, path, repeats=request.repeats)
            return {}
        options = request.model_dump(exclude_none=True, exclude={"kind", *_OBJECTIVE_KEYS})
        objective = objective_from_options(**request.model_dump(include=_OBJECTIVE_KEYS))
        if not isinstance(request, OptimizeRequest):
            bench.track(path, objective=objective, **options)
            return {}
        if request.start is not None and request.start.lower() not in (CURRENT, ZEROS):
            # As text it could name a run, and no client may have a file read.
            options["start"] = named_or_hex(request.start, bench.surface, library.entries)
        result = summarise(bench.optimize(path, objective=objective, **options), bench.surface)
        plain = {key: value.tolist() if hasattr(value, "tolist") else value for key, value in result.items()}
        return {"result": plain | {"run": self._reply.run}, "summary": result_lines(result)}

    def _on_step(self, step: Step) -> None:
        record, tally = step.record, step.tally
        assert record.time is not None and tally.best_dbm is not None  # only an import lacks the time
        self._feed.add(record.reading, record.pattern_hex, record.verified, record.time, record.role.value)
        best = {"best_dbm": tally.best_dbm, "best_value": tally.scale.value(tally.best_dbm)}
        self._update(measurements=step.count, planned=step.planned, **best)
        self._mark_as_begun()
        if self._should_stop:
            raise _Stopped

    def _mark_as_begun(self) -> None:
        if not self.begun.done():
            self.begun.set_result(None)

    def _update(self, **fields: Any) -> None:
        """A new reply takes the old one's place, so that no other thread sees half a change."""
        self._reply = self._reply.model_copy(update=fields)

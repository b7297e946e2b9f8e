"""Other labs' measurements as a run."""

from collections.abc import Sequence
from pathlib import Path

from irsctl.arguments import switch
from irsctl.devices import Reading
from irsctl.errors import RunError
from irsctl.exchange.import_files import read_import
from irsctl.exchange.import_request import ImportRequest, import_request
from irsctl.exchange.measurements import Measurements
from irsctl.files.output import check_output, refuse_input_as_output
from irsctl.files.paths import File, as_path
from irsctl.files.text import storable
from irsctl.files.trace import Trace
from irsctl.runs.header import Header
from irsctl.runs.job import ImportJob
from irsctl.runs.record import Record, Role
from irsctl.runs.run import Run, load_run
from irsctl.runs.writer import RunWriter, claiming_run


def import_run(
    sources: File | Sequence[File],
    run: File,
    *,
    columns: Sequence[str] | None = None,
    wide: str | None = None,
    patterns: File | None = None,
    bench: File | None = None,
    model: str | None = None,
    frequency: float | None = None,
    parameter: str | None = None,
    overwrite: bool = False,
    name: str | None = None,
) -> Run:
    """Write measurements that were taken without irsctl as a run.

    Patterns need their surface: that of the file `bench`, or `model` at `frequency`, or else that of
    bench.yaml. A run without patterns can be ranked and reported, but not fitted or applied.

    Args:
        sources: One file or several: tables of powers, as text or workbooks, or analyser traces
            (Touchstone or CSV). Powers are converted from the unit in their heading, and else are in dBm.
        run: The run file to write.
        columns: Names for a table's columns, in place of its header: "pattern_id", "pattern_hex",
            "label", "power_dbm", "-" to skip one, or any other name for an outer variable. A name may
            carry another unit, as "power_mw" does. A trace's are like "frequency_hz" and "S21_db".
        wide: For a table with one row per entry and one column per value of an outer variable, that
            variable's name, such as "angle_deg".
        patterns: A file of the patterns that the table's IDs stand for, or the patterns themselves, as
            `Bench.sweep` takes them.
        bench: The bench file that the patterns are for.
        model: In place of `bench`, a shipped model's name or a model file. It needs `frequency`.
        frequency: The frequency in Hz of the measurements, at which a trace gives its power; by default
            the bench's if `bench` is given, and otherwise the middle of the trace. The run's surface
            gets this frequency, with a warning if that of its bench file differs.
        parameter: The S-parameter of the traces, such as "S21"; by default the forward transmission.
        overwrite: Replace the run file if it exists.
        name: What the end of each file's path says, as in "rx_{angle_deg}/{pattern_id}". A name in
            braces is "pattern_id", "label" or an outer variable, and "*" stands for any text.

    Returns:
        The new run. Its `meta["understood"]` says in a few lines how the files were read.

    Example:
        >>> import irsctl
        >>> with open("powers.csv", "w") as table:
        ...     print("pattern_id,power_dbm", "left,-61.5", "right,-55.0", sep="\\n", file=table)
        >>> irsctl.import_run("powers.csv", "powers.run").pattern_id
        ['left', 'right']
    """
    request = import_request(
        sources,
        columns=columns,
        wide=wide,
        patterns=patterns,
        bench=bench,
        model=model,
        frequency=frequency,
        parameter=parameter,
        name=name,
    )
    output = as_path("run", run)
    write_import(request, output, switch("overwrite", overwrite))
    return load_run(output)


def write_import(request: ImportRequest, output: Path, overwrite: bool) -> tuple[int, list[str]]:
    """Returns the number of readings, and how they were read. All is checked before `output` is touched."""
    refuse_input_as_output(output, request.inputs())
    check_output(output, overwrite)
    imported = read_import(request)
    job = ImportJob(sources=tuple(storable(path.name) for path in request.sources))
    header = Header(job, imported.bench, simulated=any(file.simulated for file in imported.files))
    try:
        with claiming_run(output, header, overwrite=overwrite) as begin:
            writer = begin()
            if plain_unit := imported.files[0].plain_unit:
                writer.note(plain_unit=plain_unit)
            for file in imported.files:
                _write(writer, file)
            writer.note(complete=True, understood=imported.understood)
    except RunError as error:
        if "--resume" in (error.hint or ""):  # which an import does not have
            error.hint = "if the disk is full, make room and import again with --force"
        raise
    return len(imported), imported.understood


def _write(writer: RunWriter, file: Measurements) -> None:
    if file.trace:
        writer.add([_trace_record(file, file.trace)])
        return
    writer.add_columns(
        file.ids,
        file.power_dbm,
        pattern_hex=file.hexes,
        label=file.labels,
        variables=file.variables,
        relative=file.relative,
    )


def _trace_record(file: Measurements, trace: Trace) -> Record:
    """A trace is one reading. Levels alone are not stored as a trace, whose phase of 0 would be made up."""
    values = trace.values if trace.has_phase else None
    reading = Reading(float(file.power_dbm[0]), frequencies=trace.frequencies, trace=values, relative=True)
    return Record(
        Role.PATTERN,
        file.ids[0],
        file.hexes[0] if file.hexes else "",
        reading,
        label=file.labels[0] if file.labels else "",
        variables={name: float(column[0]) for name, column in file.variables.items()},
    )

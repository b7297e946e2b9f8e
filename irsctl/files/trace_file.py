"""A file of measurements, which is either an analyser's trace or some other table."""

from collections.abc import Iterable, KeysView, Mapping, Sequence, Set
from pathlib import Path

from irsctl.arguments import refusal
from irsctl.errors import InputError
from irsctl.files.table import Table, column_key
from irsctl.files.table_file import read_table
from irsctl.files.touchstone import is_touchstone, read_touchstone
from irsctl.files.trace import Trace
from irsctl.files.trace_table import trace_of, with_trace_header


class _NamesFromMapping(list[str]):
    """A mapping's keys as names of columns. Its values move no column, so they must agree with that order."""

    def __init__(self, names: list[str], values: Iterable[object]) -> None:
        super().__init__(names)
        self._values = list(values)

    def check_order(self, table: Table) -> None:
        """The values may be the columns' places or the table's own headings, or say nothing of order."""
        places = list(range(len(self)))
        if self._values in (places, [place + 1 for place in places]):
            return
        for place, (name, value) in enumerate(zip(self, self._values, strict=True)):
            headings = {column_key(name), column_key(table.own_heading(place))}
            is_heading = isinstance(value, str) and column_key(value) in headings
            if not (is_heading or value is None or isinstance(value, type)):
                cause = (
                    f"columns gives {value!r} for '{name}', which is not column {place + 1} of {table.name}"
                )
                raise InputError(cause, "give a list of names, one for each column in order")


def column_names(name: str, value: object) -> list[str]:
    """The check for names of columns: a list of them, one text with commas between them, or a dict's keys."""
    if isinstance(value, str):
        return [part.strip() for part in value.split(",")] if value else []
    if isinstance(value, Mapping):
        return _NamesFromMapping(column_names(name, list(value)), value.values())
    has_no_order = isinstance(value, Set) and not isinstance(value, KeysView)
    if isinstance(value, Iterable) and not isinstance(value, bytes) and not has_no_order:
        names = list(value)
        if all(isinstance(item, str) for item in names):
            return [item.strip() for item in names]
    raise refusal(name, value, "a list of names, one for each column in order")


def read_named_table(path: Path, columns: Sequence[str] | None) -> Table:
    """A table with the header that its instrument meant, or with `columns` in its place."""
    table = with_trace_header(read_table(path))
    if isinstance(columns, _NamesFromMapping):
        columns.check_order(table)
    return table.named(list(columns)) if columns else table


def read_trace(path: Path, parameter: str | None = None, columns: Sequence[str] | None = None) -> Trace:
    """`parameter` is such as 'S21'. The default is the forward transmission, or else the only one."""
    if is_touchstone(path):
        return read_touchstone(path, parameter)
    return trace_of(read_named_table(path, columns), parameter)

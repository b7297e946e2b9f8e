"""The one file of named patterns that a server offers. It is chosen at the start, and never by a client."""

from pathlib import Path

from irsctl.errors import InputError
from irsctl.exchange.pattern_library import add_to_library
from irsctl.exchange.pattern_list import Entry, find_entry, read_patterns
from irsctl.surface.geometry import Surface


class Library:
    """The file is read again when it has changed, so `irsctl save` reaches a server that is running."""

    def __init__(self, path: Path, surface: Surface) -> None:
        self.path = path
        self._surface = surface
        self._cache: tuple[object, list[Entry]] = (None, [])

    def entries(self) -> list[Entry]:
        """Empty while there is no file."""
        try:
            status = self.path.stat()
        except FileNotFoundError:
            return []
        version = status.st_ino, status.st_mtime_ns, status.st_size
        if version != self._cache[0]:
            self._cache = version, read_patterns(self.path, self._surface)
        return self._cache[1]

    def required_entries(self) -> list[Entry]:
        if not (entries := self.entries()):
            hint = "save one with POST /api/patterns or `irsctl save`, or start the server with --patterns"
            raise InputError("the server has no named patterns", hint)
        return entries

    def find(self, name: str) -> Entry:
        return find_entry(self.required_entries(), name)

    def add(self, entry: Entry, overwrite: bool) -> None:
        add_to_library(self.path, entry, self._surface, overwrite)

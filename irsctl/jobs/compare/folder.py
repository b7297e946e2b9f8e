"""A comparison's folder: its description, and which of the files in it are the comparison's own."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from irsctl.errors import InputError, warn
from irsctl.files.lock import exclusive
from irsctl.files.output import refuse_input_as_output, write_text
from irsctl.files.text import read_text
from irsctl.files.versions import refuse_newer
from irsctl.jobs.compare.plan import SUBFOLDERS, runs_of
from irsctl.runs.database import meta_text
from irsctl.runs.header import Header
from irsctl.runs.job import CompareJob, job_from
from irsctl.runs.sidecars import remove_sidecars, sidecar

FOLDER_VERSION = 1
DESCRIPTION = "compare.json"
SUMMARY_TABLE = "summary.csv"
RUN_TABLE = "runs.csv"
FIGURES = ("compare.pdf", "compare.png")
_OUTPUTS = (SUMMARY_TABLE, RUN_TABLE, *FIGURES)
_LOCK = f"{DESCRIPTION}-lock"


@dataclass(frozen=True)
class Patterns:
    """What a comparison fixes when it begins, in hex. After a kill, the boards could tell neither."""

    start_hex: str
    before_hex: str | None  # was on the boards, and goes back on at the end; None if they could not tell


@contextmanager
def claiming_folder(
    path: Path, header: Header, inputs: Sequence[Path], *, resume: bool, overwrite: bool
) -> Iterator["Folder"]:
    """Lock and check the folder. Nothing in it changes until `Folder.begin`."""
    if resume and overwrite:
        raise InputError("a comparison cannot be both resumed and overwritten")
    with ExitStack() as stack:
        if _make(path):
            stack.callback(_remove_if_empty, path)
        stack.enter_context(exclusive(path / _LOCK, f"the folder {path}"))
        yield Folder(path, header, inputs, resume, overwrite)


class Folder:
    """A folder that this process has locked.

    Attributes:
        patterns: Those of the comparison that is being resumed; None for a new one.
    """

    def __init__(
        self, path: Path, header: Header, inputs: Sequence[Path], resume: bool, overwrite: bool
    ) -> None:
        assert isinstance(header.job, CompareJob)
        self.path = path
        self.patterns: Patterns | None = None
        self._header, self._job = header, header.job
        self._earlier_files: list[Path] = []

        is_empty = all(each.name == _LOCK for each in path.iterdir())
        if not (is_empty or resume or overwrite):
            hint = "go on with it by --resume, choose another name, or add --force"
            raise InputError(f"{path} already exists", hint)
        if (path / DESCRIPTION).exists():
            self._read_description(resume)
        elif resume:
            warn(f"there is no comparison in {path} to resume, so a new one starts")
        self._check_files(inputs)

    def begin(self, patterns: Patterns) -> None:
        """Clear away what is out of date, and describe the comparison that is about to run."""
        outdated = self._earlier_files if self.patterns is None else []
        # The last goes first, so that a kill leaves the beginning of the earlier comparison, which resumes.
        for file in reversed(outdated):
            _remove(file)
        description = {"version": FOLDER_VERSION, **self._header.meta(), **vars(patterns)}
        del description["patterns"]  # a sweep's list
        write_text(self.path / DESCRIPTION, json.dumps(json.loads(meta_text(description)), indent=1) + "\n")
        for parent in {run.parent for run in runs_of(self._job, self.path)}:
            parent.mkdir(exist_ok=True)

    def _read_description(self, resume: bool) -> None:
        file = self.path / DESCRIPTION
        text = read_text(file)
        difference = None
        try:
            stored = json.loads(text)
            refuse_newer(file, stored["version"], FOLDER_VERSION)
            earlier = job_from(stored["kind"], stored["job"])
            if not isinstance(earlier, CompareJob):
                raise TypeError
            self._earlier_files = self._files_of(earlier)
            if resume:
                self.patterns = Patterns(stored["start_hex"], stored["before_hex"])
                # More repeats only add rounds after the last, so they may be asked for.
                job = replace(self._job, repeats=min(self._job.repeats, earlier.repeats))
                difference = replace(self._header, job=job).first_difference(stored | {"patterns": []})
        except InputError:
            raise
        except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError):
            cause = f"{file} is damaged, or does not describe a comparison"
            raise InputError(cause, "choose another folder; the runs in this one still open") from None
        if difference:
            raise InputError(f"cannot resume {self.path}: {difference}", "put that back, or use a new folder")

    def _check_files(self, inputs: Sequence[Path]) -> None:
        """Refuse to write over, or to delete, a file that is an input or that no comparison made."""
        earlier = set(self._earlier_files)
        for file in (*self._earlier_files, *self._files_of(self._job)):
            refuse_input_as_output(file, inputs)
            if file.is_dir() or (os.path.lexists(file) and file not in earlier):
                raise InputError(f"{file} is in the way, and no comparison made it", "choose another folder")
        for name in SUBFOLDERS:
            if (self.path / name).is_file():
                raise InputError(f"{self.path / name} is a file, not a folder", "choose another folder")

    def _files_of(self, job: CompareJob) -> list[Path]:
        return [*runs_of(job, self.path), *(self.path / name for name in _OUTPUTS)]


def _make(path: Path) -> bool:
    """Whether the folder had to be made."""
    try:
        if path.is_dir():
            return False
        if path.exists():
            raise InputError(f"{path} is a file, not a folder")
        if not path.parent.is_dir():
            raise InputError(f"the folder {path.parent} does not exist")
        path.mkdir()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    return True


def _remove_if_empty(path: Path) -> None:
    with suppress(OSError):
        path.rmdir()


def _remove(file: Path) -> None:
    file.unlink(missing_ok=True)
    if file.suffix == ".run":
        remove_sidecars(file)
        for left_by_a_kill in ("-lock", "-new"):
            sidecar(file, left_by_a_kill).unlink(missing_ok=True)

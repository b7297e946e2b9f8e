"""A command that is run afresh for each value. No shell is involved."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Generator
from contextlib import suppress
from pathlib import Path
from typing import IO

from irsctl.devices import InputError, LinkError, log_wire
from irsctl_drivers.receivers.text.finder import NoValueError, NumberFinder, decoded, excerpt

_MOST_OUTPUT = 1 << 24  # bytes; more is a command that will never stop printing
_LOOK_EVERY = 0.05  # seconds between looks at how much it has printed
_TIME_TO_DIE = 1.0  # seconds; one that outlasts a kill is stuck in the kernel, or is another user's


class Command:
    def __init__(self, words: list[str], folder: Path, timeout: float, finder: NumberFinder) -> None:
        self._folder = folder.absolute()
        self._timeout = timeout
        self._finder = finder
        self._name = f"the command {excerpt(' '.join(words))}"
        self._program = program = words[0]
        if os.path.dirname(program):  # Windows would not look for it in `cwd`
            program = os.path.join(self._folder, os.path.expanduser(program))
        self._words = [program, *words[1:]]

    def values(self) -> Generator[float, None, None]:
        while True:
            yield self._run()

    def close(self) -> None:
        """No process outlives its value."""

    def _run(self) -> float:
        # Files, unlike pipes, neither fill up nor stay open for as long as any child of the command lives.
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            process = self._start(output, errors)
            try:
                code = self._wait(process, output, errors)
            except BaseException:
                _kill_with_children(process)
                raise
            printed, complaints = _text_of(output), _text_of(errors)
        log_wire(self._program, "<", printed + complaints)
        if code != 0:
            last_words = (complaints.strip() or printed.strip()).rpartition("\n")[2]
            ending = f"exit code {code}" if code > 0 else f"signal {-code}"
            cause = f"{self._name} failed with {ending}" + (f": {excerpt(last_words)}" if last_words else "")
            raise NoValueError(cause, f"try it by hand, in {self._folder}", kind="failed")
        text = printed if self._finder.is_in(printed) else f"{printed}\n{complaints}"
        return self._finder.value_in(text, self._name)

    def _start(self, output: IO[bytes], errors: IO[bytes]) -> "subprocess.Popen[bytes]":
        log_wire(self._program, ">", " ".join(self._words))
        try:
            # In a session of its own, the command and its children can be ended together.
            return subprocess.Popen(
                self._words,
                cwd=self._folder,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=errors,
                start_new_session=True,
            )
        except OSError as error:
            if " " in self._program:
                hint = "give each word by itself, as in [iw, dev, wlan0, link]"
            else:
                hint = "check `run`; write a script beside the bench file as [./NAME] or [python, NAME]"
            raise InputError(f"cannot run '{self._program}': {error.strerror or error}", hint) from None

    def _wait(self, process: "subprocess.Popen[bytes]", *files: IO[bytes]) -> int:
        deadline = time.monotonic() + self._timeout
        while process.poll() is None:
            if time.monotonic() > deadline:
                cause = f"{self._name} timed out: it did not end within {self._timeout:g} s, and was stopped"
                hint = "it must print its number and exit; raise `timeout` if that takes longer"
                raise NoValueError(cause, hint, kind="timeout")
            with suppress(subprocess.TimeoutExpired):
                process.wait(_LOOK_EVERY)
            if sum(os.fstat(file.fileno()).st_size for file in files) > _MOST_OUTPUT:
                cause = f"{self._name} printed more than {_MOST_OUTPUT >> 20} MB"
                raise LinkError(cause, "it must print its number and exit", kind="corrupt")
        return process.returncode


def _text_of(file: IO[bytes]) -> str:
    file.seek(0)
    return decoded(file.read(_MOST_OUTPUT))


def _kill_with_children(process: "subprocess.Popen[bytes]") -> None:
    if process.returncode is not None:
        return  # its number may be another's by now
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True, check=False)
    else:
        descendants = _descendants(process.pid)
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
        for descendant in descendants:
            with suppress(OSError):
                os.kill(descendant, signal.SIGKILL)
    with suppress(subprocess.TimeoutExpired):
        process.wait(_TIME_TO_DIE)


def _descendants(ancestor: int) -> list[int]:
    """Linux can name these, even those that have left the process group, as `timeout` does."""
    children: dict[int, list[int]] = {}
    for status in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError, ValueError, IndexError):  # it may have ended meanwhile
            # The line is "PID (NAME) STATE PARENT ...", and the name may hold anything.
            parent = int(status.read_bytes().rpartition(b")")[2].split()[1])
            children.setdefault(parent, []).append(int(status.parent.name))
    family = [ancestor]
    for member in family:
        family += children.pop(member, [])
    return family[1:]

"""Taking an instrument's reply apart into text answers and blocks (IEEE 488.2, chapter 8)."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from irsctl.devices import LinkError
from irsctl_drivers.scpi.error_queue import Entry

MOST_LINES = 200  # an instrument that sends more than this where a few are due is taken to babble

_BLOCK = re.compile(rb"#([1-9])")
_ERROR = re.compile(rb'([+-]?\d+) *, *("[ -~]*"|[A-Za-z][ -~]*)\r?\n')
_TEXT = re.compile(rb"([ -:<-~]*)(;|\r?\n)")
_LARGEST_BLOCK = 1 << 26


@dataclass(frozen=True)
class ReplyReader:
    """Reads the rest of a reply, given its first line."""

    read_line: Callable[[], bytes]
    read_bytes: Callable[[int], bytes]
    garbled: Callable[[bytes], LinkError]

    def single(self, line: bytes) -> bytes:
        """The answer to a single query."""
        if _BLOCK.match(line):
            return self._block(line)[0]
        text = _TEXT.fullmatch(line.replace(b"\0", b""))
        if not text:
            raise self.garbled(line)
        return text[1].strip()

    def up_to_error(self, line: bytes) -> tuple[list[bytes], Entry]:
        """The answers to a message that ends in SYST:ERR?, and the entry that answers that."""
        answers: list[bytes] = []
        rest = line
        while len(answers) < MOST_LINES:
            rest = (rest or self.read_line()).lstrip(b" ")
            if error := _ERROR.fullmatch(rest):
                return answers, (int(error[1]), error[2].decode())
            if _BLOCK.match(rest):
                answer, rest = self._block(rest)
            elif text := _TEXT.match(rest):
                answer, rest = text[1].strip(), rest[text.end() :]
            else:
                break
            answers.append(answer)
        raise self.garbled(rest)

    def _block(self, start: bytes) -> tuple[bytes, bytes]:
        """A definite-length block and what follows it. Newlines inside it are data, so count the bytes."""
        begin = 2 + int(start[1:2])
        if not start[2:begin].isdigit() or int(start[2:begin]) > _LARGEST_BLOCK:
            raise self.garbled(start)
        end = begin + int(start[2:begin])
        if len(start) <= end:
            start += self.read_bytes(end - len(start))
            start += self.read_line()
        separator = _TEXT.match(start, end)
        if not separator or separator[1]:
            raise self.garbled(start)
        return start[begin:end], start[separator.end() :]


def decoded(line: bytes) -> str:
    """A line as text. Siglent's analysers pad their replies with zero bytes."""
    return line.decode("latin-1").replace("\0", "").strip()

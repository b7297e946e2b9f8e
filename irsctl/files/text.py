"""Text as people save it: any byte-order mark, UTF-16, cp1252, and any line ending."""

import codecs
import re
import unicodedata
from contextlib import suppress
from pathlib import Path

from irsctl.errors import InputError, warn

MAX_TEXT_BYTES = 64 << 20
ZIP_START = b"PK\x03\x04"
OLE_START = b"\xd0\xcf\x11\xe0"  # of the older office formats, such as .xls
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = b"" if path.stat().st_size > limit else file.read(limit + 1)
        if max(len(data), path.stat().st_size) > limit:
            raise InputError(f"{path} is larger than the limit of {limit >> 20} MB for this kind of file")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    return data


def check_unpacked_size(size: int, path: Path, limit: int) -> None:
    """Refuse a compressed file that would take more than `limit` bytes of memory."""
    if size > limit:
        raise InputError(f"{path} unpacks to more than the limit of {limit >> 20} MB")


def read_text(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    """The file's text, with every line ending as a newline."""
    text = _decoded(read_bytes(path, limit), path)
    if not text or text.isspace():
        raise InputError(f"{path} is empty")
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    for ending in ("\r\r\n", "\r\n", "\r"):  # the first comes of writing CR LF in Windows' text mode
        text = text.replace(ending, "\n")
    return text.replace("\ufeff", "").rstrip("\x1a")  # Ctrl-Z is the DOS end mark


def narrow(text: str) -> str:
    """`text` with ASCII in place of the full-width signs and digits that East Asian keyboards give."""
    return re.sub("[！-～]", lambda wide: unicodedata.normalize("NFKC", wide[0]), text)


def storable(text: str) -> str:
    """`text` without the half characters that a file's name or JSON can hold, and no database takes."""
    return text.encode(errors="replace").decode()


def _decoded(data: bytes, path: Path) -> str:
    if data.startswith((ZIP_START, OLE_START)):
        raise InputError(f"{path} is an archive or an office document, not text")
    if data.startswith(b"SQLite format 3"):
        raise InputError(f"{path} is a run or another database, not text")
    try:
        return _decode(data, path)
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not whole {error.encoding} text: {error.reason}") from None


def _decode(data: bytes, path: Path) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    for zeros, encoding in ((data[1:400:2], "utf-16-le"), (data[0:400:2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return data.decode(encoding)
    with suppress(UnicodeDecodeError):
        return data.decode("utf-8")
    if b"\0" in data:
        raise InputError(f"{path} is not a text file")
    # Byte by byte, since a UTF-8 file that was edited on Windows can hold both.
    text = data.decode("utf-8", "surrogateescape")
    if odd := re.search("[\udc80-\udcff][^\0-\x7f]{2}|[\udc81-\udc9f].[\udc81-\udc9f]", text):
        line = text.count("\n", 0, odd.start()) + 1
        warn(f"{path}, line {line}: text that is not UTF-8 was read as cp1252, and may be garbled")
    return re.sub("[\udc80-\udcff]+", _from_cp1252, text)


def _from_cp1252(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")

"""From a path to bytes, and from bytes to text: the one place that reads input."""

import codecs
import gzip
import io
import re
import sys
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from tlbo_jax.errors import MAX_FILE_BYTES, MAX_OPERATIONS, InputError, check_size
from tlbo_jax.files import PathLike

_MARKS = (  # UTF-32's begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


@contextmanager
def naming(where: PathLike) -> Iterator[None]:
    """Puts `where` in front of the message of an InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{'standard input' if where == '-' else where}: {error}") from None


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Around a library's parser, which may raise nearly anything on damaged bytes."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"is a damaged or truncated {kind} ({error}); save it again") from None


def warn(message: str) -> None:
    warnings.warn(message, UserWarning, stacklevel=2)


def is_zip(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def read(path: PathLike, limit: int = MAX_FILE_BYTES) -> bytes:
    """The file's bytes, out of a gzip or a zip of one file. A workbook stays a zip."""
    try:
        if path == "-":
            data = _limited(sys.stdin.buffer, limit)
        else:
            with open(path, "rb") as file:
                data = _limited(file, limit)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    for _ in range(3):
        if data.startswith(b"\x1f\x8b"):
            with parsing("gzip file"), gzip.GzipFile(fileobj=io.BytesIO(data)) as packed:
                data = _limited(packed, limit)
        elif is_zip(data) and (member := _only_member(data, limit)) is not None:
            data = member
        else:
            return data
    raise InputError("is an archive inside an archive inside another; unpack it first")


def _limited(file: IO[bytes] | gzip.GzipFile, limit: int) -> bytes:
    data = io.BytesIO()
    while part := file.read(2**22):
        data.write(part)
        _check_bytes(data.tell(), limit)
    return data.getvalue()


def _check_bytes(size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"is larger than the limit of {limit // 2**20:,} MiB, packed or unpacked")


def _only_member(data: bytes, limit: int) -> bytes | None:
    """None for a workbook."""
    with parsing("zip or xlsx file"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        _check_bytes(sum(entry.file_size for entry in archive.infolist()), limit)
        if "[Content_Types].xml" in archive.namelist():
            return None
        if "content.xml" in archive.namelist():
            raise InputError("is an OpenDocument file; save it as xlsx or CSV")
        names = [x for x in archive.namelist() if not re.search(r"/$|^__MACOSX/|\.DS_Store$", x)]
        if len(names) != 1:
            raise InputError(f"is a zip of {len(names)} files, not one; unpack it and name one")
        with archive.open(names[0]) as member:
            return _limited(member, limit)


def decode(data: bytes, encoding: str | None = None) -> str:
    """Text with "\\n" line ends. Without a mark or `encoding`: UTF-8, else Windows-1252."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old .xls or an encrypted workbook; save it as plain xlsx or CSV")
    known = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    head = data[:200]
    if not known and head.count(0) > len(head) // 4:
        known = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"{encoding!r} is no text encoding; try one such as cp1250") from None
    except UnicodeError as error:
        if known:
            raise InputError(f"is not valid {known} text ({error}); save it as UTF-8") from None
        text = data.decode("cp1252", errors="surrogateescape")
        if re.search("[\udc80-\udcff]", text):
            raise InputError("is neither UTF-8 nor Windows-1252 text; give --encoding") from None
        warn("not UTF-8, so read as Windows-1252; if names look wrong, give --encoding")
    text = text.replace("\ufeff", "").rstrip("\x1a\0").replace("\r\r\n", "\n")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise InputError("is binary, and in no known format")
    if not text.strip():
        raise InputError("is empty")
    check_size(text.count("\n"), 8 * MAX_OPERATIONS, "lines")
    return text

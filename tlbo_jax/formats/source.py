"""From a path to bytes: the one place that reads input."""

import gzip
import io
import re
import sys
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from tlbo_jax.errors import MAX_FILE_BYTES, InputError
from tlbo_jax.formats.writing import PathLike


@contextmanager
def naming(where: PathLike, *others: str) -> Iterator[None]:
    """Put `where` before the message of an InputError, unless that is about one of the others."""
    try:
        yield
    except InputError as error:
        subject = str(error).partition(": ")[0]
        if subject.endswith(others):
            raise
        name = "standard input" if where == "-" else where
        raise InputError(f"{name}: {error}") from None


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Turn whatever a library's parser raises on damaged bytes into an InputError."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, Warning):
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        if "password" in str(error).lower():
            raise InputError(f"is an encrypted {kind}; save it without a password") from None
        raise InputError(f"is a damaged or truncated {kind} ({error}); save it again") from None


def warn(message: str) -> None:
    warnings.warn(message, UserWarning, stacklevel=2)


def is_zip(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def is_workbook(data: bytes) -> bool:
    """Tell whether the bytes that `read` gave are xlsx, ods or the old xls."""
    return is_zip(data) or data.startswith(b"\xd0\xcf\x11\xe0")


def read(path: PathLike, limit: int = MAX_FILE_BYTES) -> bytes:
    """Read a file's bytes, and unpack a gzip or a zip of one file. A workbook stays a zip."""
    try:
        if path == "-":
            data = _read_within(sys.stdin.buffer, limit)
        else:
            with open(path, "rb") as file:
                data = _read_within(file, limit)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    for _ in range(3):
        if data.startswith(b"\x1f\x8b"):
            with parsing("gzip file"), gzip.GzipFile(fileobj=io.BytesIO(data)) as packed:
                data = _read_within(packed, limit)
            continue
        member = _only_member(data, limit) if is_zip(data) else None
        if member is None:
            return data
        data = member
    raise InputError("is an archive inside an archive inside another; unpack it first")


def _read_within(file: IO[bytes] | gzip.GzipFile, limit: int) -> bytes:
    data = io.BytesIO()
    while part := file.read(2**22):
        data.write(part)
        _check_bytes(data.tell(), limit)
    return data.getvalue()


def _check_bytes(size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"is larger than the limit of {limit // 2**20:,} MiB, packed or unpacked")


def _only_member(data: bytes, limit: int) -> bytes | None:
    """Unpack a zip of one file. Give None if the zip is a workbook."""
    with parsing("zip or xlsx file"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        _check_bytes(sum(entry.file_size for entry in archive.infolist()), limit)
        if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
            return None
        names = [
            name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/|\.DS_Store$", name)
        ]
        if len(names) != 1:
            raise InputError(f"is a zip of {len(names)} files, not one; unpack it and name one")
        with archive.open(names[0]) as member:
            return _read_within(member, limit)

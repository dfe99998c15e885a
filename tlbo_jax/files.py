"""Writing files so that nothing is ever half written."""

import os
import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from tlbo_jax.errors import InputError

PathLike = str | os.PathLike[str]


def _beside(path: Path) -> Path:
    return path.with_name(f".{uuid.uuid4().hex[:12]}.tmp")


def _unwritable(path: PathLike, error: OSError) -> InputError:
    cause = "its folder does not exist" if isinstance(error, FileNotFoundError) else error.strerror
    return InputError(f"{path}: cannot be written: {cause}")


def check_writable(path: PathLike) -> None:
    target = Path(os.path.realpath(path))
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: cannot be written: it is a folder or a device, not a file")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"{path}: cannot be written: it is read-only")
        probe = _beside(target)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise _unwritable(path, error) from None


def ending(path: PathLike, allowed: Sequence[str]) -> str:
    found = Path(path).suffix.lower().removeprefix(".")
    if found not in allowed:
        raise InputError(f"{path}: the name must end in {' or '.join('.' + x for x in allowed)}")
    return found


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is whole and on disk."""
    check_writable(path)
    target = Path(os.path.realpath(path))
    draft = _beside(target)
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        draft.unlink(missing_ok=True)

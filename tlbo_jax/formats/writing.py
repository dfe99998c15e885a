"""Writing files so that nothing is ever half written."""

import errno
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from tlbo_jax.errors import InputError

PathLike = str | os.PathLike[str]
SCHEDULE_ENDINGS = "csv", "json", "xlsx"
# A file may be ours to write but not to replace, as when it alone is mounted into a container.
_FIXED_IN_PLACE = errno.EBUSY, errno.EXDEV, errno.EACCES, errno.EPERM, errno.EROFS


def _new_draft(target: Path) -> Path:
    """Create an empty file beside `target`.

    If we may write the target but not its folder, the draft goes to the temporary folder.
    """
    draft = target.with_name(f".{uuid.uuid4().hex[:12]}.tmp")
    try:
        draft.touch(exist_ok=False)
    except OSError as error:
        if error.errno not in _FIXED_IN_PLACE or not target.is_file():
            raise
        draft = Path(tempfile.gettempdir(), draft.name)
        draft.touch(0o600, exist_ok=False)
    return draft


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
        _new_draft(target).unlink()
    except OSError as error:
        raise _unwritable(path, error) from None


def ending(path: PathLike, allowed: Sequence[str]) -> str:
    """Give the file's ending without its dot, or refuse one that is not allowed."""
    found = Path(path).suffix.lower().removeprefix(".")
    if found not in allowed:
        raise InputError(
            f"{path}: the name must end in {' or '.join('.' + suffix for suffix in allowed)}"
        )
    return found


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only once it is whole and on disk."""
    check_writable(path)
    target = Path(os.path.realpath(path))
    try:
        draft = _new_draft(target)
        try:
            with draft.open("wb") as file:
                yield file
                _to_disk(file)
            _put_in_place(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(path, error) from None


def _to_disk(file: BinaryIO) -> None:
    file.flush()
    os.fsync(file.fileno())


def _put_in_place(draft: Path, target: Path) -> None:
    if not target.exists():
        draft.replace(target)
        return
    try:
        shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        if error.errno not in _FIXED_IN_PLACE:
            raise
        _overwrite(target, draft.read_bytes())


def _overwrite(target: Path, content: bytes) -> None:
    """Write over a file that cannot be replaced.

    The part past the old end goes first, so that a full disk leaves the old content whole.
    """
    old_size = target.stat().st_size
    try:
        with target.open("ab") as file:
            file.write(content[old_size:])
            _to_disk(file)
    except OSError:
        os.truncate(target, old_size)
        raise
    with target.open("r+b") as file:
        file.write(content[:old_size])
        file.truncate(len(content))
        _to_disk(file)

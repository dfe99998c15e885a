"""Checkpoints: an .npz of plain arrays and one JSON header. docs/formats.md has the layout."""

import hashlib
import json
import zipfile
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from tlbo_jax.errors import MAX_POPULATION_BYTES, InputError
from tlbo_jax.files import PathLike, replacing
from tlbo_jax.shop.instance import Array
from tlbo_jax.solving.program import Carry, Record
from tlbo_jax.tlbo import State

FORMAT, VERSION = "tlbo_jax.checkpoint", 1


class Snapshot(NamedTuple):
    carry: Carry
    history: Record
    seconds: float


def fingerprint(arrays: Iterable[Array]) -> str:
    digest = hashlib.sha256()
    for array in map(np.asarray, arrays):
        digest.update(repr(array.shape).encode() + array.astype("<f8").tobytes())
    return digest.hexdigest()


def _named(carry: Carry) -> dict[str, Any]:
    return {**carry.state._asdict(), **{name: getattr(carry, name) for name in Carry._fields[1:]}}


def save(path: PathLike, identity: dict[str, Any], snapshot: Snapshot) -> None:
    header = {"format": FORMAT, "version": VERSION, "seconds": snapshot.seconds, "of": identity}
    arrays = {**_named(snapshot.carry), **snapshot.history._asdict()}
    with replacing(path) as file:
        np.savez(file, header=json.dumps(header, default=lambda x: x.item()), **arrays)


def load(path: PathLike, identity: dict[str, Any], like: Carry) -> Snapshot:
    """The snapshot in `path`, if it has this `identity` and the array shapes of `like`."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > 4 * MAX_POPULATION_BYTES:
                raise ValueError("too large")
            if archive.testzip():
                raise ValueError("a checksum is wrong")
        with np.load(path, allow_pickle=False) as arrays:
            header = json.loads(str(arrays["header"]))
            _check_header(path, header, identity)
            state = State(*(arrays[name] for name in State._fields))
            carry = Carry(state, *(arrays[name] for name in Carry._fields[1:]))
            history = Record(*(arrays[name] for name in Record._fields))
        for found, wanted in zip(_named(carry).values(), _named(like).values(), strict=True):
            if (found.shape, found.dtype) != ((identity["runs"], *wanted.shape[1:]), wanted.dtype):
                raise ValueError("an array has the wrong shape")
        if {x.shape for x in history} != {(identity["runs"], carry.generation.max() + 1)}:
            raise ValueError("the history has the wrong length")
        return Snapshot(carry, history, float(header["seconds"]))
    except InputError:
        raise
    except Exception as error:  # zipfile and NumPy have no common error for damaged bytes
        raise refusal(path, f"is damaged or no checkpoint ({error})") from None


def refusal(path: PathLike, cause: str) -> InputError:
    return InputError(f"{path}: {cause}. It is untouched; name another file, or delete it")


def _check_header(path: PathLike, header: dict[str, Any], identity: dict[str, Any]) -> None:
    if header["format"] != FORMAT:
        raise ValueError("another format")
    if header["version"] != VERSION:
        raise refusal(path, f"has format version {header['version']}, which needs a newer tlbo_jax")
    for name, value in identity.items():
        saved = header["of"].get(name)
        if saved != value and name in ("shop", "warm_start"):
            raise refusal(path, f"is a checkpoint of another {name.replace('_', ' ')}")
        if saved != value:
            raise refusal(path, f"is a checkpoint with {name} {saved}, not {value}")

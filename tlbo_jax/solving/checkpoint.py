"""Checkpoints: an .npz of plain arrays and one JSON header. docs/formats.md has the layout."""

import hashlib
import json
import os
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import jax
import numpy as np

from tlbo_jax.arrays.phases import Counts, State
from tlbo_jax.errors import MAX_POPULATION_BYTES, InputError
from tlbo_jax.formats.writing import PathLike, replacing
from tlbo_jax.search.interface import Incumbent
from tlbo_jax.shop.instance import Array, Instance
from tlbo_jax.solving.history import Record
from tlbo_jax.solving.program import Runs
from tlbo_jax.solving.stopping import Counters

FORMAT, VERSION = "tlbo_jax.checkpoint", 1
EVERY_SECONDS = 3.0
_INCUMBENT = tuple(f"incumbent_{name}" for name in Incumbent._fields)
_COUNTS = {
    "teacher": "teacher_evaluations",
    "learner": "learner_evaluations",
    "decoded": "decoded",
    "unmoved": "unmoved",
    "screened": "screened",
}


class Snapshot(NamedTuple):
    """All that a solve needs to go on."""

    runs: Runs
    history: Record
    seconds: float
    incumbent: Incumbent | None


class Checkpoint:
    """The file of one solve, which has this `identity`. The `roles` are those of its table."""

    def __init__(self, path: PathLike, identity: dict[str, Any], roles: Mapping[str, str]) -> None:
        self._path = path
        self._identity = identity
        self._roles = roles
        self._saved_at = 0.0
        self._failing = False  # whether the last save failed, which the user has been told

    def load(self, like: Runs, cells: tuple[int, ...]) -> Snapshot | None:
        """What the file holds, if it exists. Its arrays must be `like` these, for these cells."""
        if not os.path.exists(self._path):
            return None
        with _opened(self._path) as (header, arrays):
            self._check_identity(header["of"], header.get("assemblies", False))
            state = State(*(arrays[name] for name in State._fields))
            if 0 in like.state.memo.shape:  # older searches kept conflict sets
                blank: Array = np.zeros((*state.memo.shape[:2], 0), np.int32)
                state = state._replace(memo=blank)
            runs = Runs(state, Counters(*(arrays[name] for name in Counters._fields)))
            history = _history(arrays, self._identity["population"])
            found = _INCUMBENT[0] in arrays
            incumbent = Incumbent(*(arrays[name] for name in _INCUMBENT)) if found else None
            snapshot = Snapshot(runs, history, float(header["seconds"]), incumbent)
            _check_shapes(snapshot, self._identity["runs"], like, cells)
        self._saved_at = snapshot.seconds
        return snapshot

    def due(self, seconds: float) -> bool:
        return seconds - self._saved_at >= EVERY_SECONDS

    def save(self, snapshot: Snapshot) -> None:
        """Write the file. A failure is a warning: the solve is worth more than its checkpoint."""
        self._saved_at = snapshot.seconds
        if jax.process_index():
            return
        header = {"format": FORMAT, "version": VERSION, "seconds": snapshot.seconds}
        header["assemblies"] = True  # it is from a version that applies them
        text = json.dumps({**header, "of": self._identity}, default=lambda x: x.item())
        state, counters = snapshot.runs
        history = snapshot.history
        counts = Counts(*np.moveaxis(history.counts, -1, 0))
        arrays = {
            **state._asdict(),
            **counters._asdict(),
            "best": history.best,
            "mean": history.mean,
        }
        arrays.update({stored: getattr(counts, name) for name, stored in _COUNTS.items()})
        arrays.update(zip(_INCUMBENT, snapshot.incumbent or (), strict=False))
        try:
            with replacing(self._path) as file:
                np.savez(file, header=text, **arrays)
            self._failing = False
        except InputError as error:
            if not self._failing:
                warnings.warn(f"{error}. The solve goes on, and will try again", stacklevel=1)
            self._failing = True

    def refusal(self, cause: str) -> InputError:
        return _refusal(self._path, cause)

    def _check_identity(self, stored: dict[str, Any], knew_assemblies: bool) -> None:
        first_release = {"objective": "makespan", "dates": self._identity["dates"]}  # it had none
        if stored["shop"] != self._identity["shop"]:
            self._explain_older_reading(stored, knew_assemblies)
        for name, value in self._identity.items():
            saved = (first_release | stored).get(name)
            if saved != value and name == "dates":
                raise self.refusal("is a checkpoint of another shop, by its due dates or weights")
            if saved != value and name == "cost":
                raise self.refusal("is a checkpoint of this objective with another cost")
            if saved != value and name in ("shop", "spread", "warm_start"):
                raise self.refusal(f"is a checkpoint of another {name.replace('_', ' ')}")
            if saved != value:
                raise self.refusal(f"is a checkpoint with {name} {saved}, not {value}")

    def _explain_older_reading(self, stored: dict[str, Any], knew_assemblies: bool) -> None:
        """Raise if an earlier release may have read this same table as the stored shop."""
        from tlbo_jax.planner.tables.first_release import columns_flag, without_links

        if "objective" not in stored and (flag := columns_flag(self._roles)):
            raise InputError(
                f"{self._path}: is a checkpoint of another shop, from a version that read fewer "
                f"columns. It is untouched; if it is of this table, resume it with {flag}"
            )
        if not knew_assemblies and (way := without_links(self._roles)):
            raise InputError(
                f"{self.refusal('is a checkpoint of another shop')}. Only if it is of this table, "
                f"from a version that did not apply assemblies, {way}"
            )


def fingerprint(arrays: Iterable[Array]) -> str:
    digest = hashlib.sha256()
    for array in map(np.asarray, arrays):
        digest.update(repr(array.shape).encode() + array.astype("<f8").tobytes())
    return digest.hexdigest()


def shop_fingerprint(shop: Instance) -> str:
    """The arrays that would be empty are left out, since older checkpoints lack them."""
    arrays = [shop.machines, shop.durations, shop.decimals]
    if general := shop.general:
        *always, pauses, calendars, links, unbroken, staff = general
        arrays += always
        if general.has_pauses:
            arrays += [pauses, calendars]
        if general.has_links:
            arrays.append(links)
        if general.has_unbroken:
            arrays.append(unbroken)
        arrays += staff or ()
    return fingerprint(arrays)


def stored_population(path: PathLike | None) -> int | None:
    """The population of a checkpoint with a local search. `load` reports any fault of the file."""
    if path is not None:
        with suppress(InputError), _opened(path) as (header, _):
            if header["of"]["local_search"] != "none":
                return max(int(header["of"]["population"]), 2)
    return None


def _refusal(path: PathLike, cause: str) -> InputError:
    return InputError(f"{path}: {cause}. It is untouched; name another file, or delete it")


@contextmanager
def _opened(path: PathLike) -> Iterator[tuple[dict[str, Any], Any]]:
    """Give the file's header and arrays. Any error in using them is put down to the file."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > 4 * MAX_POPULATION_BYTES:
                raise ValueError("too large")
            if archive.testzip():
                raise ValueError("a checksum is wrong")
        with np.load(path, allow_pickle=False) as arrays:
            header = json.loads(str(arrays["header"]))
            if header["format"] != FORMAT:
                raise ValueError("another format")
            if (version := header["version"]) != VERSION:
                raise _refusal(path, f"has format version {version}, which needs a newer tlbo_jax")
            yield header, arrays
    except (InputError, MemoryError):
        raise
    except Exception as error:  # zipfile and NumPy have no common error for damaged bytes
        raise _refusal(path, f"is damaged or no checkpoint ({error})") from None


def _history(arrays: Any, population: int) -> Record:
    counts = {name: arrays[stored] for name, stored in _COUNTS.items() if stored in arrays}
    counts["initial"] = np.zeros_like(counts["teacher"])
    counts["initial"][:, :1] = population
    counts.setdefault("screened", np.zeros_like(counts["teacher"]))  # earlier releases have none
    counts.setdefault("unmoved", np.full_like(counts["teacher"], -1))  # the first release has none
    return Record(arrays["best"], arrays["mean"], np.stack(Counts(**counts), axis=-1))


def _check_shapes(snapshot: Snapshot, count: int, like: Runs, cells: tuple[int, ...]) -> None:
    for found, wanted in zip(jax.tree.leaves(snapshot.runs), jax.tree.leaves(like), strict=True):
        if (found.shape, found.dtype) != ((count, *wanted.shape[1:]), wanted.dtype):
            raise ValueError("an array has the wrong shape")
    length = snapshot.runs.counters.generation.max() + 1
    if {x.shape[:2] for x in snapshot.history} != {(count, length)}:
        raise ValueError("the history has the wrong length")
    if best := snapshot.incumbent:
        shapes = [(), like.state.fitness.shape[2:], cells]
        if [x.shape for x in best] != shapes or not 0 <= best.run < count:
            raise ValueError("the incumbent has the wrong shape")

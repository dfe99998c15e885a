"""The native searches of one shop."""

import ctypes
import weakref

import numpy as np
from numpy.typing import DTypeLike

from tlbo_jax import native
from tlbo_jax.errors import InputError
from tlbo_jax.search.interface import Effort, Incumbent, Searcher
from tlbo_jax.shop.instance import Array, Instance

_TITLE = "a local search"
_EFFORT = np.dtype([(x, "f8" if x == "seconds" else "i8") for x in Effort._fields])


class NativeSearcher(Searcher):
    """native/search.cc. It checks the values of what it is given; the shapes are checked here."""

    def __init__(self, shop: Instance, line: bool = False) -> None:
        """A `line` is a permutation flow shop."""
        self._library = native.require(_TITLE)
        self._shape = (shop.num_jobs,) if line else shop.shape
        self._cells, self._handle = shop.machines.shape, ctypes.c_void_p()
        tables = (_address(x, self._cells) for x in (shop.machines, shop.durations, shop.columns))
        self._call(
            "new_searcher", ctypes.byref(self._handle), *tables, *self._cells, *shop.shape, line
        )
        # Not at exit: a search may still be running then, after a second Ctrl-C.
        weakref.finalize(self, self._library.tlbo_free_searcher, self._handle).atexit = False

    def improve(
        self,
        students: Array,
        mask: Array,
        seeds: Array,
        runs: Array,
        kept: int,
        effort: Effort,
        goal: Array,
    ) -> tuple[Array, Array, Array]:
        rows = mask.shape
        improved, makespans = np.array(students, np.float32, order="C"), np.empty(rows, np.int32)
        self._call(
            "improve",
            self._handle,
            _address(improved, (*rows, *self._shape), np.float32),
            _address(makespans, rows),
            _address(mask, rows, np.bool_),
            _address(seeds, rows, np.uint32),
            _address(runs, rows[:1]),
            *(*rows, int(kept), _address(np.array([tuple(effort)], _EFFORT), (1,), _EFFORT)),
            *(int(goal), native.threads()),
        )
        return improved, makespans, makespans >= 0

    def starts(self, student: Array) -> Array:
        return self._by_cell("starts", student)

    def left_shifted(self, student: Array) -> Array:
        """[J, S] each operation's place in the schedule of `starts`, once that is made active."""
        return self._by_cell("left_shift", student)

    def halt(self) -> None:
        self._library.tlbo_halt(self._handle)

    def better_than(self, known: Incumbent | None) -> Incumbent | None:
        starts, run = np.empty(self._cells, np.int32), ctypes.c_int()
        to_beat = ctypes.c_int64(int(known.fitness) if known else 2**31)
        makespan = self._library.tlbo_read_incumbent(
            self._handle, to_beat, _address(starts, self._cells), ctypes.byref(run)
        )
        return known if makespan < 0 else Incumbent(np.int32(run.value), np.int32(makespan), starts)

    def _by_cell(self, name: str, student: Array) -> Array:
        cells, given = np.zeros(self._cells, np.int32), _address(student, self._shape, np.float32)
        self._call(name, self._handle, given, _address(cells, self._cells))
        return cells

    def _call(self, name: str, *arguments: object) -> None:
        complaint = ctypes.create_string_buffer(256)
        getattr(self._library, f"tlbo_{name}")(*arguments, complaint, len(complaint))
        if cause := complaint.value.decode():
            raise (MemoryError(cause) if "bad_alloc" in cause else InputError(f"{_TITLE}: {cause}"))


def _address(array: Array, shape: tuple[int, ...], dtype: DTypeLike = np.int32) -> ctypes.c_void_p:
    """It keeps the array alive."""
    if array.shape != shape:
        raise InputError(f"{_TITLE}: an array has the shape {array.shape}, not {shape}")
    return np.ascontiguousarray(array, dtype).ctypes.data_as(ctypes.c_void_p)

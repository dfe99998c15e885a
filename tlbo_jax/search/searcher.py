"""The native searches of one shop."""

import ctypes
import weakref

import numpy as np
from numpy.typing import DTypeLike

from tlbo_jax import native
from tlbo_jax.arrays import wide
from tlbo_jax.errors import InputError
from tlbo_jax.search.interface import Effort, Goal, Incumbent, Searched, Searcher
from tlbo_jax.shop.attending import staff_of
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.parts import Dates, General, Staff

_TITLE = "a local search"
_EFFORT = np.dtype([(x, "f8" if x == "seconds" else "i8") for x in Effort._fields])


class NativeSearcher(Searcher):
    """Calls native/search/calls.cc, which checks the values. The shapes are checked here."""

    def __init__(self, shop: Instance, line: bool = False, goal: Goal = Goal.MAKESPAN) -> None:
        """A `line` is a permutation flow shop. Only a general shop can have another `goal`."""
        self._library = native.require(_TITLE)
        self._has_cost = goal != Goal.MAKESPAN  # then a fitness is its two words and the makespan
        self._shape = (shop.num_jobs,) if line else shop.shape
        self._handle = ctypes.c_void_p()
        cells = shop.machines.shape
        self._cells = (3 if staff_of(shop) else 2, *cells) if shop.general else cells
        tables = (_address(x, cells) for x in (shop.machines, shop.durations, shop.columns))
        common = ctypes.byref(self._handle), *tables, *cells
        if shop.general:
            self._call("new_general_searcher", *common, *_general_arguments(shop, goal))
        else:
            self._call("new_searcher", *common, *shop.shape, line)
        # Not at exit: a search may still be running then, after a second Ctrl-C.
        weakref.finalize(self, self._library.tlbo_free_searcher, self._handle).atexit = False

    def improve(
        self,
        students: np.ndarray,
        mask: np.ndarray,
        seeds: np.ndarray,
        runs: np.ndarray,
        by_rule_from: int,
        effort: Effort,
        enough: np.ndarray,
    ) -> Searched:
        rows = mask.shape
        improved = np.array(students, np.float32, order="C")
        scores = np.empty((*rows, 2), np.int64)
        self._call(
            "improve",
            self._handle,
            _address(improved, (*rows, *self._shape), np.float32),
            _address(scores, (*rows, 2), np.int64),
            _address(mask, rows, np.bool_),
            _address(seeds, rows, np.uint32),
            _address(runs, rows[:1]),
            *rows,
            int(by_rule_from),
            _effort(effort),
            _address(self._score(enough), (2,), np.int64),
            self.threads or native.threads(),
        )
        return Searched(improved, self._fitness(scores), counted=scores[..., 1] >= 0)

    def starts(self, student: np.ndarray) -> np.ndarray:
        return self._by_cell("starts", student)

    def left_shifted(self, student: np.ndarray) -> np.ndarray:
        """[J, S] each operation's place in the schedule of `starts`, once that is made active."""
        return self._by_cell("left_shift", student)

    def settled(
        self, student: np.ndarray, rival: np.ndarray, wanted: np.ndarray, effort: Effort
    ) -> np.ndarray:
        found = np.array(rival, np.float32, order="C")
        students = (_address(x, self._shape, np.float32) for x in (student, found))
        self._call(
            "settle",
            self._handle,
            *students,
            _address(wanted, (2, *self._cells[1:])),
            _effort(effort),
        )
        return found

    def steadied(
        self,
        first: np.ndarray,
        found: np.ndarray,
        planned: np.ndarray,
        price: float,
        hurried: np.ndarray,
        effort: Effort,
    ) -> np.ndarray:
        """The schedule with the least cost, as `starts` gives one, if each move adds the `price`.

        Of those, the [J] `hurried` jobs end soonest. The search begins at two students. steady.h
        says what the [5, J, S] earlier plan holds.
        """
        starts = np.zeros(self._cells, np.int32)
        self._call(
            "steady",
            self._handle,
            *(_address(x, self._shape, np.float32) for x in (first, found)),
            _address(planned, (5, *self._cells[1:])),
            ctypes.c_double(price),
            _address(hurried, self._cells[1:2], np.bool_),
            _effort(effort),
            native.threads(),
            _address(starts, self._cells),
        )
        return starts

    def halt(self) -> None:
        self._library.tlbo_halt(self._handle)

    def better_than(self, known: Incumbent | None) -> Incumbent | None:
        starts = np.empty(self._cells, np.int32)
        run = ctypes.c_int()
        score = self._score(known.fitness) if known else np.array([2**62, 0], np.int64)
        outputs = _address(score, (2,), np.int64), _address(starts, self._cells), ctypes.byref(run)
        if not self._library.tlbo_read_incumbent(self._handle, *outputs):
            return known
        return Incumbent(np.int32(run.value), self._fitness(score), starts)

    def _score(self, fitness: np.ndarray) -> np.ndarray:
        """A fitness as the native code holds it: the cost of lateness, and the makespan."""
        pair = (wide.joined(fitness), fitness[2]) if self._has_cost else (0, fitness)
        return np.array(pair, np.int64)

    def _fitness(self, scores: np.ndarray) -> np.ndarray:
        costs, makespans = np.moveaxis(scores, -1, 0)
        return wide.split(costs, makespans) if self._has_cost else makespans.astype(np.int32)

    def _by_cell(self, name: str, student: np.ndarray) -> np.ndarray:
        cells = np.zeros(self._cells, np.int32)
        given = _address(student, self._shape, np.float32)
        self._call(name, self._handle, given, _address(cells, self._cells))
        return cells

    def _call(self, name: str, *arguments: object) -> None:
        """Call the library's function, which writes any error's message to its last arguments."""
        message = ctypes.create_string_buffer(256)
        getattr(self._library, f"tlbo_{name}")(*arguments, message, len(message))
        cause = message.value.decode()
        if "bad_alloc" in cause:
            raise MemoryError(cause)
        if cause:
            raise InputError(f"{_TITLE}: {cause}")


def _general_arguments(shop: Instance, goal: Goal) -> tuple[object, ...]:
    parts = shop.general
    assert parts
    cells = shop.machines.shape
    options = parts.machines.shape[-1]
    tables, families, _ = parts.changeovers.shape
    calendars, pauses, _ = parts.pauses.shape
    links = len(parts.links)
    machines = shop.num_machines
    dates = shop.dates if goal != Goal.MAKESPAN and shop.dates else Dates.blank(shop.num_jobs)
    return (
        _address(parts.machines, (*cells, options)),
        _address(parts.extras, (*cells, options)),
        _address(parts.releases, cells),
        _address(parts.waits, cells),
        _address(parts.families, cells),
        _address(parts.changeovers, (tables, families, families)),
        _address(parts.tables, (machines,)),
        _address(parts.pauses, (calendars, pauses, 2)),
        _address(parts.calendars, (machines,)),
        _address(parts.links, (links, 2, 2)),
        _address(parts.unbroken, (*cells, 1)) if parts.has_unbroken else ctypes.c_void_p(),
        *(options, tables, families, calendars, pauses, links, machines, shop.shape[1]),
        *_staff_arguments(parts),
        _address(dates.due, (shop.num_jobs,)),
        _address(dates.weights, (shop.num_jobs,)),
        10 ** int(dates.finer),
        int(goal),
    )


def _staff_arguments(parts: General) -> tuple[object, ...]:
    staff = parts.staff
    if not staff:
        return *[ctypes.c_void_p()] * len(Staff._fields), 0, 0, 0
    crews, largest, _ = staff.crews.shape
    operators = len(staff.calendars)
    return (
        _address(staff.crews, (crews, largest, 3)),
        _address(staff.needs, parts.machines.shape),
        _address(staff.setups, parts.machines.shape),
        _address(staff.calendars, (operators,)),
        *(crews, largest, operators),
    )


def _effort(effort: Effort) -> ctypes.c_void_p:
    return _address(np.array([tuple(effort)], _EFFORT), (1,), _EFFORT)


def _address(
    array: np.ndarray, shape: tuple[int, ...], dtype: DTypeLike = np.int32
) -> ctypes.c_void_p:
    """A pointer to the array in that type, after checking its shape. It keeps the array alive."""
    if array.shape != shape:
        raise InputError(f"{_TITLE}: an array has the shape {array.shape}, not {shape}")
    return np.ascontiguousarray(array, dtype).ctypes.data_as(ctypes.c_void_p)

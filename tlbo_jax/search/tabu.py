"""Tabu search as parts of TLBO: each evaluation is a search, written back into the priorities."""

import ctypes
import weakref

import jax
import jax.numpy as jnp
import numpy as np

from tlbo_jax import native
from tlbo_jax.errors import InputError
from tlbo_jax.search import diversity, planning
from tlbo_jax.search.interface import Allowance, Incumbent, LocalSearch, Plan, Searcher
from tlbo_jax.shop.instance import Array, Instance
from tlbo_jax.tlbo import Draws, Parts, Proposal, State


class Tabu(LocalSearch):
    title, backends, step = "tabu search", ("native",), "scalar"

    def plan(self, shop: Instance, allowance: Allowance, population: int | None) -> Plan:
        return planning.plan(shop.num_operations, allowance, population)

    def parts(self, plain: Parts) -> Parts:
        def draw(key: jax.Array, phase: int) -> Draws:
            """A search undoes a short move, and a teaching factor of 2 erases what was learnt.

            So the factor is 1, and r is from 0.5 to 1.5: a learner lands around its better partner.
            """
            draws = plain.draw(key, phase)
            return draws._replace(r=0.5 + draws.r, factor=jnp.ones_like(draws.factor))

        return plain._replace(draw=draw)

    def searcher(self, shop: Instance) -> Searcher:
        return TabuSearcher(shop)

    def admit(
        self, shop: Instance, state: State, searched: Proposal, fitness: Array, progress: Array
    ) -> Proposal:
        return diversity.keep_apart(state, searched, fitness, shop.row_lengths.sum(), progress)

    def bytes_needed(self, population: int) -> int:
        return diversity.PAIR_BYTES * population**2


class TabuSearcher(Searcher):
    """native/search.cc. It checks the values of what it is given; the shapes are checked here."""

    def __init__(self, shop: Instance, moves: int = 2**62) -> None:
        self._moves = ctypes.c_int64(moves)  # the most of one search
        self._library, self._shape = native.require(Tabu.title), shop.shape
        self._cells, self._handle = shop.machines.shape, ctypes.c_void_p()
        tables = (_address(x, self._cells) for x in (shop.machines, shop.durations, shop.columns))
        self._call("new_searcher", ctypes.byref(self._handle), *tables, *self._cells, *self._shape)
        # Not at exit: a search may still be running then, after a second Ctrl-C.
        weakref.finalize(self, self._library.tlbo_free_searcher, self._handle).atexit = False

    def improve(
        self, students: Array, mask: Array, seeds: Array, runs: Array, patience: int, goal: Array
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
            *(*rows, int(patience), self._moves, int(goal), native.threads()),
        )
        return improved, makespans, makespans >= 0

    def halt(self) -> None:
        self._library.tlbo_halt(self._handle)

    def better_than(self, known: Incumbent | None) -> Incumbent | None:
        starts, run = np.empty(self._cells, np.int32), ctypes.c_int()
        to_beat = ctypes.c_int64(int(known.fitness) if known else 2**31)
        makespan = self._library.tlbo_read_incumbent(
            self._handle, to_beat, _address(starts, self._cells), ctypes.byref(run)
        )
        return known if makespan < 0 else Incumbent(np.int32(run.value), np.int32(makespan), starts)

    def _call(self, name: str, *arguments: object) -> None:
        complaint = ctypes.create_string_buffer(256)
        getattr(self._library, f"tlbo_{name}")(*arguments, complaint, len(complaint))
        if cause := complaint.value.decode():
            raise (
                MemoryError(cause) if "bad_alloc" in cause else InputError(f"{Tabu.title}: {cause}")
            )


def _address(array: Array, shape: tuple[int, ...], dtype: type = np.int32) -> ctypes.c_void_p:
    """It keeps the array alive."""
    if array.shape != shape:
        raise InputError(f"{Tabu.title}: an array has the shape {array.shape}, not {shape}")
    return np.ascontiguousarray(array, dtype).ctypes.data_as(ctypes.c_void_p)

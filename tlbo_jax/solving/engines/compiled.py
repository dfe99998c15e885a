"""The engines whose generations run wholly within one compiled program, `program.advance`."""

import time

import jax
import numpy as np

from tlbo_jax.search.interface import Stage, Timing
from tlbo_jax.solving import program
from tlbo_jax.solving.compiling import Compiler, shapes_of
from tlbo_jax.solving.engines.base import Engine
from tlbo_jax.solving.program import Chunk, Runs


class CompiledEngine(Engine):
    """The plain algorithm, many generations at a time."""

    @staticmethod
    def add_programs(compiler: Compiler, runs: Runs) -> None:
        _add_programs(compiler, runs, None)

    def next_chunk(self, generations: int, seconds: float) -> Chunk:
        return self._advance(generations, None)

    def starts(self, shop_number: int, student: np.ndarray) -> np.ndarray:
        return np.asarray(self._programs["starts"](self.tasks[shop_number].shop, student))

    def _advance(self, generations: int, stage: Stage | None) -> Chunk:
        shared = self._shared, *self.layout.everywhere((np.int32(generations), stage))
        by_run = self._numbers, self._evaluations_left(), self._runs.counters
        return jax.block_until_ready(self._programs["advance"](shared, by_run, self._runs.state))


class CompiledSearchEngine(CompiledEngine):
    """A `CompiledSearch`, one generation at a time, so that the clock can set each one's effort."""

    _last_chunk: Timing | None = None
    _full_generation: Timing | None = None  # the same, had the mask skipped no student

    @staticmethod
    def add_programs(compiler: Compiler, runs: Runs) -> None:
        _add_programs(compiler, runs, Stage())

    def next_chunk(self, generations: int, seconds: float) -> Chunk:
        search = self._task.settings.compiled_search
        plan = self._task.search_plan
        assert search and plan
        coming = self.generation + 1 if generations else 0
        stage = search.stage(self._task.shop, plan, coming, seconds, self._full_generation)
        began = time.perf_counter()
        chunk = self._advance(min(generations, 1), stage)
        self._last_chunk = Timing(int(stage.sweeps), time.perf_counter() - began)
        return chunk

    def take(self, chunk: Chunk, interrupted: bool) -> None:
        before = self.history.evaluations.copy()
        super().take(chunk, interrupted)
        spent = self.history.evaluations - before
        if self._last_chunk and spent.any():
            searched_share = spent[spent > 0].mean() / (2 * self._task.settings.population)
            sweeps, seconds = self._last_chunk
            self._full_generation = Timing(sweeps, seconds / searched_share)


def _add_programs(compiler: Compiler, runs: Runs, stage: Stage | None) -> None:
    shared = compiler.shared, *shapes_of((np.int32(0), stage))
    by_run = compiler.numbers, compiler.numbers, runs.counters
    compiler.over_runs(program.advance, shared, by_run, runs.state)
    student = jax.ShapeDtypeStruct(runs.state.population.shape[2:], np.float32)
    compiler.for_one_shop(program.starts, student, serial=True)

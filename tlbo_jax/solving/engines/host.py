"""The engine for a search on the host. Each phase is `ask`, the searches, and `tell`."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import jax
import numpy as np

from tlbo_jax import native
from tlbo_jax.arrays.phases import Counts, State
from tlbo_jax.errors import InputError
from tlbo_jax.search.interface import DrivenSearch, Effort, Incumbent, Searched, Searcher
from tlbo_jax.solving import program
from tlbo_jax.solving.checkpoint import Snapshot
from tlbo_jax.solving.compiling import Compiler, shapes_of
from tlbo_jax.solving.engines.base import Engine
from tlbo_jax.solving.program import Chunk, Request, Runs, Settings
from tlbo_jax.solving.task import Task


class HostEngine(Engine):
    """A chunk is one generation. That can last minutes, so it can be halted and saved within."""

    saves_within_chunks = True

    def __init__(self, tasks: Sequence[Task]) -> None:
        task = tasks[0]
        self._plans = [x.search_plan for x in tasks if x.search_plan]
        self._plan = self._plans[0]  # for the class; the efforts are each shop's own
        # So many students of the first class come from schedules. The others come from rules.
        self._warm_count = 0 if task.warm_students is None else len(task.warm_students)
        super().__init__(tasks)
        self._searchers = [self._searcher(x) for x in tasks]

    @staticmethod
    def add_programs(compiler: Compiler, runs: Runs) -> None:
        shared = compiler.shared
        numbers = compiler.numbers
        if isinstance(search := compiler.settings.search, DrivenSearch):
            width = _width(compiler.settings)
            students = jax.ShapeDtypeStruct((width, *runs.state.population.shape[2:]), np.float32)
            stretch, seeds = shapes_of((search.blank_stretch(), np.zeros(width, np.uint32)))
            compiler.for_one_shop(program.stretch, stretch, students, seeds)
        active, progress = shapes_of((np.ones(numbers.shape, bool), np.float32(0)))
        request = compiler.over_runs(program.ask, shared, (numbers, runs, active))
        found = Searched(runs.state.population, runs.state.fitness, request.mask)
        _, counts = compiler.over_runs(
            program.tell, (shared, progress), (runs.state, request, found)
        )
        compiler.over_runs(program.close, shared, (numbers, runs, active, runs.state, counts))

    def start(self, saved: Snapshot | None) -> None:
        if saved and saved.incumbent:
            self._warm_start_from(saved.incumbent, saved.runs)
        super().start(saved)

    def next_chunk(self, generations: int, seconds: float) -> Chunk:
        layout = self.layout
        began = time.perf_counter() - seconds
        if not generations:  # only the status is wanted
            phases = 0
            active = layout.scatter(np.zeros(layout.runs, bool))
        else:
            phases = 1 if self.generation < 0 else 2
            active = layout.scatter(self.status.code == 0)
        state = self._runs.state
        total = np.zeros((len(layout.local(self._numbers)), len(Counts._fields)), np.int32)
        for _ in range(phases):
            elapsed = time.perf_counter() - began
            efforts = [plan.effort(self.generation + 1, elapsed) for plan in self._plans]
            progress = self._plan.progress(self.generation + 1, seconds)
            state, counts = self._phase(state, active, efforts, progress)
            total += layout.local(counts)
        by_run = self._evaluations_left(), self._runs, active, state, layout.from_local(total)
        return jax.block_until_ready(self._programs["close"](self._shared, by_run))

    def take(self, chunk: Chunk, interrupted: bool) -> None:
        """Also choose the state that `snapshot` gives until the next chunk has ended."""
        super().take(chunk, interrupted)
        if self._task.checkpoint is None:
            return
        # Halted searches would not repeat, so a run that promises to goes back to before them.
        if interrupted and self._plan.repeatable:
            return
        # So does a halted first cooling, which later generations are too short to make up for.
        incumbent = self.incumbents[0]
        if interrupted and incumbent and self.generation == 0 and self._task.runs == 1:
            best = self.status.best[0]
            if best.tolist() < incumbent.fitness.tolist():
                self.incumbents[0] = Incumbent(np.int32(0), best, self.best_starts(0))
            return
        self._to_save = super().snapshot(0)

    def snapshot(self, seconds: float) -> Snapshot:
        return self._to_save._replace(seconds=seconds, incumbent=self.incumbents[0])

    def starts(self, shop_number: int, student: np.ndarray) -> np.ndarray:
        return self._searchers[shop_number].starts(student)

    def halt(self) -> None:
        for searcher in self._searchers:
            searcher.halt()

    def time_is_up(self) -> None:
        """A group's first class is spared, or its last shops would get no search at all."""
        if len(self.tasks) == 1 or self.generation >= 0:
            self.halt()

    def update_incumbents(self) -> None:
        for number, searcher in enumerate(self._searchers):
            self.incumbents[number] = searcher.better_than(self.incumbents[number])

    def _phase(
        self, state: State, active: jax.Array, efforts: list[Effort], progress: float
    ) -> tuple[State, jax.Array]:
        """The state after one phase, and that phase's `Counts`."""
        runs = self._runs._replace(state=state)
        request = self._programs["ask"](self._shared, (self._numbers, runs, active))
        found = self.layout.from_local(self._search(request, efforts))
        shared = self._shared, self.layout.everywhere(np.float32(progress))
        return self._programs["tell"](shared, (state, request, found))

    def _search(self, request: Request, efforts: list[Effort]) -> Searched:
        """Search from the candidates of this host's runs, one shop after the other."""
        arrays = request.proposal.candidates, request.mask, request.seeds, self._numbers
        by_shop = zip(
            *(np.split(x, len(self.tasks)) for x in self.layout.local(arrays)), strict=True
        )
        by_rule_from = self._warm_count if self.generation < 0 else self._plan.population
        found = [
            searcher.improve(students, mask, seeds, runs, by_rule_from, effort, task.rules.enough)
            for searcher, task, effort, (students, mask, seeds, runs) in zip(
                self._searchers, self.tasks, efforts, by_shop, strict=True
            )
        ]
        if len(found) == 1:  # spares a copy of the class
            return Searched(*found[0])
        return Searched(*map(np.concatenate, zip(*found, strict=True)))

    def _warm_start_from(self, incumbent: Incumbent, saved: Runs) -> None:
        """The first class can take nearly all the time, so it goes on from its best so far."""
        if self._plan.repeatable or saved.counters.generation.max() >= 0:
            return
        shop = self._task.shop
        problem = self._task.settings.problem
        with suppress(InputError):  # a problem need not have warm starts
            student = problem.student(shop, problem.schedule(shop, incumbent.starts))
            np.asarray(saved.state.population)[:, self._warm_count] = student
            self._warm_count += 1

    def _searcher(self, task: Task) -> Searcher:
        search = task.settings.search
        searcher = search.searcher(task.shop) if search else None
        if isinstance(search, DrivenSearch):
            stretch = self._programs["stretch"]
            shop = jax.device_put(task.shop, self.layout.mesh.local_devices[0])
            searcher = search.driver(task.shop, partial(stretch, shop), _width(task.settings))
        assert searcher
        searcher.threads = math.ceil(native.threads() / task.share.beside)
        return searcher


def _width(settings: Settings) -> int:
    """The students of one stretch. A CPU has a stretch on each core, and an accelerator one."""
    return settings.population if settings.dense else 1

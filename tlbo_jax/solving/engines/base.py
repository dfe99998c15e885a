"""What all engines have in common, and all that the loop knows of one."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import jax
import numpy as np

from tlbo_jax.arrays.packing import unpack
from tlbo_jax.search.interface import Incumbent
from tlbo_jax.solving import compiling, history, memory, program
from tlbo_jax.solving.checkpoint import Snapshot
from tlbo_jax.solving.compiling import Compiler
from tlbo_jax.solving.devices import Layout
from tlbo_jax.solving.history import History
from tlbo_jax.solving.program import Chunk, Runs, Shared, Status
from tlbo_jax.solving.task import Task


class Engine(ABC):
    """Making one compiles its programs, and allocates nothing large. `start` comes next.

    Its tasks are one, or a group that differs only in the shop, and in the rules and the effort
    that follow from it. The runs come shop after shop.
    """

    status: Status  # of every run, on the host
    saves_within_chunks = False  # whether `snapshot` may be called while `next_chunk` runs

    def __init__(self, tasks: Sequence[Task]) -> None:
        self.tasks = tasks
        self._task = task = tasks[0]
        self.layout = layout = Layout(len(tasks) * task.runs, task.devices)
        self.history = History(layout.runs, task.settings.problem.objective.shape)
        # For each shop, a schedule that a search has met and the class may not hold.
        self.incumbents: list[Incumbent | None] = [None] * len(tasks)

        by_shop = [Shared(x.shop, np.uint32(x.seed), x.rules.limits) for x in tasks]
        shared = jax.tree.map(lambda *x: np.array(x), *by_shop) if len(tasks) > 1 else by_shop[0]
        self._shared, self._warm_students = layout.everywhere((shared, task.warm_students))
        self._numbers = layout.scatter(np.arange(layout.runs, dtype=np.int32) % task.runs)
        self._programs = compiling.programs(
            self.add_programs, task.settings, layout, shared, task.warm_students
        )
        memory.check_peak(self._programs.values(), layout.mesh.local_devices, task.share.beside)

    @staticmethod
    @abstractmethod
    def add_programs(compiler: Compiler, runs: Runs) -> None:
        """Compile what the engine needs after `program.begin`, which gives runs of these shapes."""

    @abstractmethod
    def next_chunk(self, generations: int, seconds: float) -> Chunk:
        """Do up to so many generations, after so many `seconds` of searching.

        It may run on another thread. It uses up the state, so `take` what it gives.
        """

    @abstractmethod
    def starts(self, shop_number: int, student: np.ndarray) -> np.ndarray:
        """The schedule of one of the class's students, as `Problem.starts` gives it."""

    @property
    def generation(self) -> int:
        """The last that any run has finished. The first class is 0, and before it comes -1."""
        return int(self.status.counters.generation.max())

    @property
    def shapes(self) -> Runs:
        """The shapes and types that `start` wants of saved runs."""
        return self._programs["begin"].out_info

    def start(self, saved: Snapshot | None) -> None:
        """Put the runs on their devices: those that were saved, or else new ones."""
        if saved:
            self._runs = self.layout.scatter(saved.runs)
            self.history.extend(saved.history, saved.runs.counters.generation)
            self.incumbents[0] = saved.incumbent  # a shop with a checkpoint is in no group
        else:
            self._runs = self._programs["begin"]((self._shared, self._warm_students), self._numbers)
        self.take(self.next_chunk(0, 0), interrupted=False)

    def take(self, chunk: Chunk, interrupted: bool) -> None:
        """Make the chunk's state the present one, and record its generations."""
        blank = program.blank_status(self._task.settings)
        status, records = self.layout.gather((chunk.status, chunk.records))
        self.status = unpack(status, blank)
        self._runs = Runs(chunk.state, self.layout.scatter(self.status.counters))
        record = unpack(records, history.blank((), blank.best.shape))
        self.history.extend(record, self.status.counters.generation)

    def snapshot(self, seconds: float) -> Snapshot:
        """What `start` would go on from. All hosts must ask for it together."""
        runs = self.layout.gather(self._runs)
        return Snapshot(runs, self.history.of_all(), seconds, self.incumbents[0])

    def best_starts(self, run: int) -> np.ndarray:
        """The schedule of that run's best student."""
        state = self._runs.state
        fitness = self.layout.pick(state.fitness, run)
        is_best = (fitness == self.status.best[run]).reshape(len(fitness), -1).all(axis=1)
        student = self.layout.pick(state.population, run, is_best.argmax())
        return self.starts(run // self._task.runs, student)

    # The loop calls the next three while a chunk runs. A compiled chunk is short, and ignores them.

    def halt(self) -> None:  # noqa: B027
        """End the chunk as soon as can be."""

    def time_is_up(self) -> None:  # noqa: B027
        """End the chunk as soon as every shop has been searched."""

    def update_incumbents(self) -> None:  # noqa: B027
        """Look for better schedules among those that the chunk has met so far."""

    def _evaluations_left(self) -> jax.Array:
        left = self._task.rules.budget.evaluations_left(self.history.evaluations)
        return self.layout.scatter(left)

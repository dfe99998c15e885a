"""The host's side of a solve: chunk after chunk, with the clock, callbacks and checkpoints."""

import math
import os
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, nullcontext
from decimal import Decimal
from typing import Any

import jax
import numpy as np

from tlbo_jax import native
from tlbo_jax.files import PathLike
from tlbo_jax.search import tabu as study
from tlbo_jax.shop.instance import Instance
from tlbo_jax.solving import checkpoint, devices
from tlbo_jax.solving import program as chunk
from tlbo_jax.solving.result import Progress
from tlbo_jax.solving.stopping import INT32_MAX, Budget

CHUNK_SECONDS = 0.1  # long enough to hide the host's work, short enough for Ctrl-C
POLL_SECONDS = 0.05
CHECKPOINT_SECONDS = 3.0
IDLE_GENERATIONS = 1000  # with nothing to evaluate, an evaluation budget would never run out

Callback = Callable[[Progress], bool | None]


class Driver:
    """Holds the runs between chunks. `carry` is on the devices; the rest is on the host."""

    def __init__(
        self,
        shop: Instance,
        settings: chunk.Settings,
        budget: Budget,
        plan: study.Plan | None,
        layout: devices.Layout,
        seeds: np.ndarray,
        students: np.ndarray | None,
    ) -> None:
        self.shop, self.budget, self.plan, self.layout = shop, budget, plan, layout
        self.population, self.limits = settings.population, _limits(shop, budget, plan is not None)
        self.seconds, self.interrupted, self._saved_at = 0.0, False, 0.0
        self._time_limit = math.inf if budget.time_limit is None else budget.time_limit
        self._abort: BaseException | None = None
        self._evaluations = np.zeros(layout.runs, np.int64)
        self._checkpoint: tuple[PathLike, dict[str, Any]] | None = None
        self._shop, self._limits = layout.everywhere((shop, self.limits))
        self._seeds = layout.scatter(seeds)
        begin, self._advance = chunk.compiled(settings, layout.mesh)
        shared = self._shop, self._controls(0, 0), layout.everywhere(students)
        self._take(begin(shared, self._seeds))
        _, empty = self._run_chunk(0, 0)  # no generations, so this only compiles
        self._history = chunk.Record(*(x.copy() for x in layout.gather(empty)))

    def use_checkpoint(self, path: PathLike, identity: dict[str, Any]) -> None:
        """Resume from `path` if it exists, and keep it up to date."""
        self._checkpoint = path, identity
        if os.path.exists(path):
            carry, history, self.seconds = checkpoint.load(path, identity, self.carry)
            self._take(self.layout.scatter(carry))
            self._record(history, np.full(self.layout.runs, -1))
            self._saved_at = self.seconds
            if self.generation > self.limits.generations or self._evaluations_left().min() < 0:
                raise checkpoint.refusal(path, "has already gone past this budget")
        highest, minus_lowest = devices.largest(self.generation, -self.generation)
        if highest != -minus_lowest:
            raise checkpoint.refusal(path, "differs between the hosts, which must share it")

    @property
    def generation(self) -> int:
        return int(self.status.generation.max())

    def history(self) -> chunk.Record:
        return chunk.Record(*(x[:, : self.generation + 1] for x in self._history))

    def stop_reasons(self) -> list[str]:
        """Why each run has stopped; empty for one that goes on."""
        late = self.seconds >= self._time_limit
        overall = "time_limit" if late else "interrupted" if self.interrupted else ""
        codes = chunk.stop_code(self.status, self.limits, self._evaluations_left())
        return [chunk.STOP_REASONS[code] or overall * (self.generation >= 0) for code in codes]

    def run(self, callback: Callback | None) -> None:
        """Go on until every run has stopped. A KeyboardInterrupt saves, then propagates."""
        switches = native.halt_switch() if self.plan else nullcontext((0, lambda: None))
        self._began, count = time.perf_counter() - self.seconds, 1
        # Chunks run on a second thread, so this one can see signals and the clock meanwhile.
        # If this thread leaves by an exception, the halt comes before the wait for the worker.
        with switches as (switch, halt), ThreadPoolExecutor(1) as worker, ExitStack() as leaving:
            leaving.callback(halt)
            while not all(self.stop_reasons()):
                future = worker.submit(self._run_chunk, count, switch)
                while not self._watch(future, callback, halt):
                    continue
                carry, record = future.result()
                seconds, stop = devices.largest(self._elapsed(), self.interrupted)
                self.interrupted = bool(stop)
                if self.plan and self.interrupted:  # a halted search would not repeat
                    self._save()
                    self._checkpoint = None
                before, took, self.seconds = self.status.generation, seconds - self.seconds, seconds
                self._take(carry)
                self._record(self.layout.gather(record), before)
                if seconds - self._saved_at >= CHECKPOINT_SECONDS:
                    self._save()
                count = self._next_count(count, took)
        self._save()
        if self._abort:
            raise self._abort

    def _watch(self, future: Future, callback: Callback | None, halt: Callable[[], None]) -> bool:
        """Waits a moment for the chunk, and says whether it is done."""
        try:
            left = self._time_limit - self._elapsed()
            wait([future], left if 0 < left < POLL_SECONDS else POLL_SECONDS)
            if callback and not self._abort and callback(self._progress()):
                self.interrupted = True
        except BaseException as error:
            self._abort, self.interrupted = error, True
        if self.interrupted or self._elapsed() >= self._time_limit:
            halt()
        return future.done()

    def _elapsed(self) -> float:
        return time.perf_counter() - self._began

    def _next_count(self, count: int, took: float) -> int:
        if self.plan:  # the plan's progress is set anew for each generation
            return 1
        fit = count * min(CHUNK_SECONDS, self._time_limit - self.seconds) / max(took, 1e-6)
        return int(min(max(fit, 1), 8 * count, chunk.LONGEST))

    def _take(self, carry: chunk.Carry) -> None:
        self.carry = carry
        light = carry._replace(state=carry.state._replace(population=None, memo=None))  # type: ignore[arg-type]
        self.status: chunk.Carry = self.layout.gather(light)

    def _record(self, record: chunk.Record, before: np.ndarray) -> None:
        """Append what each run did since its generation `before`."""
        room = self._history.best.shape[1]
        if self.generation >= room:
            more = ((0, 0), (0, max(room, self.generation + 1)))
            self._history = chunk.Record(*(np.pad(x, more) for x in self._history))
        done = self.status.generation - before
        runs, places = np.nonzero(np.arange(record.best.shape[1]) < done[:, None])
        for column, new in zip(self._history, record, strict=True):
            column[runs, before[runs] + 1 + places] = new[runs, places]
        self._evaluations += self.population * (before < 0)
        for counts in record.teacher_evaluations, record.learner_evaluations:
            self._evaluations += counts.sum(axis=1, dtype=np.int64)

    def _save(self) -> None:
        if self._checkpoint and self.generation >= 0:
            carry = self.layout.gather(self.carry)
            if jax.process_index() == 0:
                snapshot = checkpoint.Snapshot(carry, self.history(), self.seconds)
                checkpoint.save(*self._checkpoint, snapshot)
        self._saved_at = self.seconds

    def _evaluations_left(self) -> np.ndarray:
        left = (self.budget.max_evaluations or 2**62) - self._evaluations
        return np.minimum(left, INT32_MAX).astype(np.int32)

    def _controls(self, switch: int, generation: int) -> study.Controls:
        plan, goal = self.plan, max(self.limits.bound, self.limits.target)
        progress = plan.progress(generation, self.seconds) if plan else 0
        patience = np.int32(plan.patience if plan else 0)
        controls = study.Controls(patience, goal, np.int32(switch), np.float32(progress))
        return self.layout.everywhere(controls)

    def _run_chunk(self, count: int, switch: int) -> tuple[chunk.Carry, chunk.Record]:
        controls = self._controls(switch, self.generation + 1)
        shared = self._shop, controls, self._limits, self.layout.everywhere(np.int32(count))
        runs = self._seeds, self.layout.scatter(self._evaluations_left()), self.carry
        return jax.block_until_ready(self._advance(shared, runs))

    def _progress(self) -> Progress:
        seconds, generation = self._elapsed(), max(self.generation, 0)
        spent = (
            (generation, self.budget.generations),
            (seconds, self.budget.time_limit),
            (int(self._evaluations.min()), self.budget.max_evaluations),
        )
        fraction = max((min(used / limit, 1.0) for used, limit in spent if limit), default=None)
        best = self.shop.time(self.status.state.fitness.min()) if self.generation >= 0 else None
        return Progress(generation, seconds, best, fraction)


def _limits(shop: Instance, budget: Budget, stop_at_bound: bool) -> chunk.Limits:
    target = -1
    if budget.target is not None:
        target = int(Decimal(f"{budget.target:.15g}").scaleb(shop._labels.decimals))
    limits = (
        INT32_MAX if budget.generations is None else budget.generations,
        budget.stall or INT32_MAX,
        IDLE_GENERATIONS if budget.max_evaluations else INT32_MAX,
        target,
        shop._bound_ticks if stop_at_bound else -1,
    )
    return chunk.Limits(*(np.int32(min(limit, INT32_MAX)) for limit in limits))

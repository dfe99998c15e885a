"""The host's side of a solve: chunk after chunk, with the clock, the callback and checkpoints."""

import time
from collections.abc import Sequence
from concurrent.futures import Future, wait

import numpy as np

from tlbo_jax.solving import hosts, memory
from tlbo_jax.solving.checkpoint import Checkpoint
from tlbo_jax.solving.engines import Engine, engine_for
from tlbo_jax.solving.outcome import Outcome, run_of
from tlbo_jax.solving.program import Chunk, longest_chunk
from tlbo_jax.solving.result import Progress
from tlbo_jax.solving.task import Task
from tlbo_jax.solving.threads import POLL_SECONDS, Background, Caller

CHUNK_SECONDS = 0.1  # long enough to hide the host's work, short enough for Ctrl-C


def search(tasks: Sequence[Task], count: int, began: float, caller: Caller) -> list[Outcome]:
    """Run a group of tasks to their end, and give the outcomes of the first `count`.

    Those share the seconds. All time since `began` that was not searching counts as compiling.
    """
    with memory.explaining_exhaustion():
        engine = engine_for(tasks)
        caller.check_waiting()
        loop = Loop(engine, caller)
        resumed_at = loop.seconds
        loop.run()
        preparing = max(time.perf_counter() - began - (loop.seconds - resumed_at), 0.0)
        seconds = {"compile": preparing / count, "solve": loop.seconds / count}
        reasons = loop.stop_reasons()
        return [_outcome(engine, number, reasons, seconds) for number in range(count)]


class Loop:
    """Drives an engine. Making one starts the engine, from the checkpoint if there is one."""

    def __init__(self, engine: Engine, caller: Caller) -> None:
        self._engine = engine
        self._caller = caller
        self._task = task = engine.tasks[0]
        self._rules = task.rules
        self._interrupted = False
        self.seconds = 0.0  # of searching, with those before the checkpoint
        self._checkpoint = None
        if task.checkpoint is None:
            engine.start(None)
        else:
            self._checkpoint = Checkpoint(task.checkpoint, task.identity(), task.shop.labels.roles)
            self._resume(self._checkpoint)

    def run(self) -> None:
        """Go on until every run has a reason to stop."""
        engine = self._engine
        self._began = time.perf_counter() - self.seconds
        generations = 1
        with Background() as thread:
            while not all(self.stop_reasons()):
                before = self.seconds
                chunk = self._wait_for(thread.submit(engine.next_chunk, generations, before))
                self.seconds, interrupted = hosts.largest(self._elapsed(), self._interrupted)
                self._interrupted = bool(interrupted)
                engine.take(chunk, self._interrupted)
                self._save_if_due(self.seconds)
                self._rules.warn_if_stuck(engine.status.counters.stalled.max())
                generations = self._next_length(generations, self.seconds - before)
        if self._checkpoint:
            self._checkpoint.save(engine.snapshot(self.seconds))

    def stop_reasons(self) -> list[str]:
        """Why each run has stopped. The reason is empty for one that goes on."""
        if self._engine.generation < 0:  # there is no schedule yet
            return [""]
        return self._rules.reasons(self._engine.status.code, self.seconds, self._interrupted)

    def _resume(self, checkpoint: Checkpoint) -> None:
        engine = self._engine
        saved = checkpoint.load(engine.shapes, self._task.settings.problem.cells(self._task.shop))
        if saved:
            self.seconds = saved.seconds
        engine.start(saved)
        if self._rules.overspent(engine.generation, engine.history.evaluations):
            raise checkpoint.refusal("has already gone past this budget")
        if not hosts.agree(engine.generation, self.seconds):
            raise checkpoint.refusal("differs between the hosts, which must share it")

    def _wait_for(self, chunk: "Future[Chunk]") -> Chunk:
        """Meanwhile, watch the clock, tell the user of the progress, and save."""
        engine = self._engine
        done = False
        try:
            while not done:
                left = self._rules.time_limit - self._elapsed()
                if self._interrupted:
                    engine.halt()
                elif left <= 0:
                    engine.time_is_up()
                done = bool(wait([chunk], left if 0 < left < POLL_SECONDS else POLL_SECONDS).done)
                engine.update_incumbents()
                self._interrupted |= self._caller.wants_to_stop(self._progress())
                if engine.saves_within_chunks and not done:
                    self._save_if_due(self._elapsed())
        finally:
            if not done:
                engine.halt()
        return chunk.result()

    def _save_if_due(self, seconds: float) -> None:
        if self._checkpoint and self._checkpoint.due(seconds):
            self._checkpoint.save(self._engine.snapshot(seconds))

    def _elapsed(self) -> float:
        return time.perf_counter() - self._began

    def _next_length(self, generations: int, took: float) -> int:
        """The generations of the next chunk, given those of the last and the seconds it took."""
        done = generations if self._engine.generation else 0.5  # the first class takes one phase
        seconds = min(CHUNK_SECONDS, self._rules.time_limit - self.seconds)
        fitting = done * seconds / max(took, 1e-6)
        return int(
            min(max(fitting, 1), 32 * generations, longest_chunk(self._engine.layout.padded))
        )

    def _progress(self) -> Progress:
        engine = self._engine
        seconds = self._elapsed()
        generation = max(engine.generation, 0)
        fraction = self._rules.fraction(generation, seconds, engine.history.evaluations)
        known = engine.status.best.tolist() if engine.generation >= 0 else []
        if incumbent := engine.incumbents[0]:
            known.append(incumbent.fitness.tolist())
        if not known:
            return Progress(generation, seconds, None, fraction)
        best = np.array(min(known))
        shop = self._task.shop
        objective = self._task.settings.problem.objective
        progress = Progress(generation, seconds, objective.makespan(shop, best), fraction)
        progress.value = objective.value(shop, best).item()
        return progress


def _outcome(engine: Engine, number: int, reasons: list[str], seconds: dict[str, float]) -> Outcome:
    """The outcome of the group's shop of that number. `reasons` are those of all its runs."""
    task = engine.tasks[number]
    places = range(number * task.runs, (number + 1) * task.runs)
    records = [engine.history.of_run(place) for place in places]
    best = min(range(task.runs), key=lambda run: records[run].best[-1].tolist())
    fitness = records[best].best[-1]
    # A checkpoint can hold a better schedule than its class. But once the class has one that is
    # good enough, the searches have raced for it, and only the class repeats with the seed.
    incumbent = engine.incumbents[number]
    if incumbent and max(incumbent.fitness.tolist(), task.rules.enough.tolist()) < fitness.tolist():
        best = int(incumbent.run)
        fitness = records[best].best[-1] = incumbent.fitness
        starts = incumbent.starts
    else:
        starts = engine.best_starts(places[best])
    runs = tuple(run_of(task, run, records[run], reasons[places[run]]) for run in range(task.runs))
    outcome = Outcome(task, runs, best, fitness, starts, engine.layout.description, seconds)
    outcome.check_within_calendar()
    return outcome

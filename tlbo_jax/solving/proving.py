"""`prove`: after the search, CP-SAT proves its result, raises the bound, or finds a better one."""

import math
import time
import warnings
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from numbers import Real

import jax

from tlbo_jax import problems
from tlbo_jax.errors import InputError
from tlbo_jax.interop.exporting import Export
from tlbo_jax.interop.solutions import Match
from tlbo_jax.schedule import Schedule, held
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.lateness import dates_of
from tlbo_jax.shop.parts import NEVER
from tlbo_jax.shop.timetable import Placed, Timetable
from tlbo_jax.solving.assessing import with_risk
from tlbo_jax.solving.method import objective_for
from tlbo_jax.solving.options import Options
from tlbo_jax.solving.prover import Prover
from tlbo_jax.solving.result import Progress, Result, best_run
from tlbo_jax.solving.task import checked_shop
from tlbo_jax.solving.threads import Callback

_ENDINGS = {"OPTIMAL": "optimal", "INFEASIBLE": "infeasible"}


class Proof:
    """A proof that is asked for. Making one refuses what cannot be proven, so do that first."""

    def __init__(self, shop: Instance, options: Options, seconds: float) -> None:
        is_number = isinstance(seconds, Real) and not isinstance(seconds, bool)
        if not is_number or not 0 <= seconds < math.inf:
            raise InputError(f"prove must be a finite number of seconds from 0, not {seconds!r}")
        if jax.process_count() > 1:
            raise InputError("a proof runs on one host; prove the schedule with --warm-start there")
        shop = checked_shop(shop)
        if names := ", ".join(map(repr, shop.not_applied)):
            raise InputError(f"no proof is possible, since {shop.name} does not apply {names}")
        given = options.objective
        objective = given if callable(given) else objective_for(shop, options)
        try:
            self._export = Export(shop, objective, options.problem)
        except InputError as error:
            raise InputError(f"no proof is possible: {error}") from None
        self._seconds = float(seconds)
        self._objective = problems.named("jobshop", self._export.objective).objective
        self._posed = self._objective.posed(shop)

    def of(self, result: Result, callback: Callback | None, is_stopped: bool = False) -> Result:
        """Gives the result its `proof`, and any better schedule. Run it on the user's thread."""
        bound = self._objective.value(self._posed, self._objective.bound(self._posed)).item()
        before = result.objective["value"]
        if self._export.contradiction:
            return _with_proof(result, "infeasible", bound, 0.0)
        if result.optimal or (before <= bound and not result.missed):
            return _with_proof(result, "optimal", before, 0.0)
        if is_stopped or _was_interrupted(result):
            return _with_proof(result, "interrupted", bound, 0.0)

        began = time.perf_counter()
        prover = self._prover_for(result)
        status, seconds = self._watch(prover, result, bound, callback)
        try:
            better = self._found(prover, result)
        except InputError as error:
            prover.last_words = str(error)
            status = "failed"
            better = None
        if status == "failed":
            cause = prover.last_words or "perhaps for lack of memory"
            warnings.warn(f"CP-SAT failed ({cause}); the schedule is the search's", stacklevel=3)
        elif status == "infeasible" and not result.missed:  # there is nothing below our value
            bound = before
        else:
            bound = max(bound, self._in_our_unit(prover.bound))

        result = better or result
        if not result.missed and bound >= result.objective["value"]:
            status = "optimal"
            bound = result.objective["value"]
        setting_up = result.seconds["compile"] + time.perf_counter() - began - seconds
        result = replace(result, seconds=result.seconds | {"compile": setting_up})
        return _with_proof(result, status, bound, seconds, before if better else None)

    def _prover_for(self, result: Result) -> Prover:
        """A schedule that misses a firm date or a fixed start is beaten by any that keeps them."""
        export = self._export
        if result.missed:
            return Prover(export, None, NEVER)
        below = round(Fraction(result.objective["value"]) * export.value_scale)
        return Prover(export, below, self._last_end(result.objective["value"]))

    def _last_end(self, value: float) -> int:
        """A tick by which every schedule ends whose objective is below this value.

        Calendars reach for years, and PyJobShop's work grows with the square of their breaks.
        """
        shop = self._posed
        count = Fraction(value) * 10 ** int(shop.decimals)
        if self._export.objective == "makespan":
            return math.ceil(count)
        dates = dates_of(shop)
        if not self._objective.is_delay or NEVER in dates.due or not dates.weights.all():
            return NEVER
        late = count * 10 ** int(dates.weight_decimals) / int(dates.weights.min())
        return min(math.ceil(Fraction(int(dates.due.max()), 10 ** int(dates.finer)) + late), NEVER)

    def _watch(
        self, prover: Prover, result: Result, bound: float, callback: Callback | None
    ) -> tuple[str, float]:
        """Runs the prover. Gives why it ended, and after how many seconds."""
        generation = best_run(result).generations
        try:
            with prover:
                while not prover.has_ended(self._seconds - prover.seconds):
                    seconds = prover.seconds
                    if seconds >= self._seconds:
                        return "time_limit", seconds
                    progress = Progress(
                        generation, seconds, result.makespan, seconds / self._seconds
                    )
                    progress.value = result.objective["value"]
                    progress.lower_bound = max(bound, self._in_our_unit(prover.bound))
                    if callback and callback(progress):
                        return "interrupted", seconds
                return _ENDINGS.get(prover.status or "", "failed"), prover.seconds
        except KeyboardInterrupt:  # the search has ended, and its schedule is worth keeping
            return "interrupted", prover.seconds

    def _in_our_unit(self, value: float) -> int | float:
        scale = self._export.value_scale
        count = round(value)  # CP-SAT gives whole numbers as floats, which can be a little off
        return count / scale if scale > 1 else count

    def _found(self, prover: Prover, result: Result) -> Result | None:
        """The result with CP-SAT's schedule, if it has one. Raises InputError if that is wrong."""
        if not prover.choices:
            return None
        shop = self._export.shop
        match = Match(shop, prover.data)
        placed = self._without_waiting(match.table, match.schedule(prover.choices))
        machines, starts, _ = match.table.arrays(placed)
        found = Schedule.from_starts(shop, starts, machines, match.table.operators(placed))
        if faults := found.faults(shop):
            raise InputError(f"in its schedule, {faults[0]}")
        value = self._objective.of_schedule(self._posed, found)
        bound = self._in_our_unit(prover.bound)
        if value < bound or (prover.status == "OPTIMAL" and value > bound):
            raise InputError(f"its schedule has the value {value}, but its bound is {bound}")
        if value >= result.objective["value"] and not result.missed:
            raise InputError("its schedule is no better")
        better = replace(
            result,
            schedule=replace(result.schedule, operations=held(found)),
            makespan=found.makespan,
            objective=result.objective | {"value": value},
        )
        scenarios = result.risk["scenarios"] if result.risk else None  # with a spread of 0
        return with_risk(better, self._objective, scenarios)

    def _without_waiting(self, table: Timetable, schedule: Schedule) -> Placed:
        """CP-SAT may start work late where that costs nothing."""
        placed = table.placed(schedule)
        if self._export.is_flow_shop:  # work of length zero must keep the jobs' order too
            steps = range(1 + max(step for _, step in placed))
            cells = sorted(placed, key=lambda x: ([placed[x[0], step] for step in steps], x))
            placed = {cell: placed[cell] for cell in cells}
        return table.again(placed, self._export.fixed_starts)


def with_proofs(
    proofs: Sequence[Proof], results: Sequence[Result], callback: Callback | None
) -> list[Result]:
    """Proves each result in turn. An interrupt also ends the proofs that are still to come."""
    proven = []
    is_stopped = any(map(_was_interrupted, results))
    for proof, result in zip(proofs, results, strict=True):
        proven.append(proof.of(result, callback, is_stopped))
        is_stopped |= _was_interrupted(proven[-1])
    return proven


def _was_interrupted(result: Result) -> bool:
    reasons = [run.stop_reason for run in result.runs]
    return "interrupted" in (*reasons, result.proof and result.proof["status"])


def _with_proof(
    result: Result, status: str, bound: float, seconds: float, before: float | None = None
) -> Result:
    proof = {"status": status, "lower_bound": bound, "seconds": seconds, "improved_from": before}
    objective = result.objective
    if "lower_bound" in objective:
        objective = objective | {"lower_bound": bound}
    return replace(result, optimal=status == "optimal", objective=objective, proof=proof)

"""The process in which CP-SAT looks for a solution below a given value. It is run by its path.

It imports nothing of ours, so that it starts without JAX. It reads one pickle of the data, the
value and the number of workers. It prints each thing that it learns as a line of JSON, and ends
once its input is closed.
"""

import json
import os
import pickle
import sys
import threading
from typing import Any

from ortools.sat.python import cp_model
from pyjobshop import ProblemData
from pyjobshop.solvers.ortools.CPModel import CPModel

# A linear relaxation says little about a shop's queues, so both do without. The first looks for a
# better schedule, and the second raises the bound. With few workers, CP-SAT would run neither.
_SUBSOLVERS = "no_lp", "objective_lb_search_no_lp"


def say(kind: str, news: Any = None) -> None:
    sys.stdout.write(f"{json.dumps([kind, news])}\n")
    sys.stdout.flush()


class Reporter(cp_model.CpSolverSolutionCallback):
    """Prints each better solution, as a mode and a start for each task."""

    def __init__(self, data: ProblemData, model: CPModel) -> None:
        super().__init__()
        self._data = data
        self._variables = model.variables

    def on_solution_callback(self) -> None:
        choices = []
        for number, task in enumerate(self._variables.task_vars):
            modes = self._data.task2modes(number)
            mode = next(x for x in modes if self.value(self._variables.mode_vars[x]))
            choices.append((mode, self.value(task.start)))
        say("choices", choices)


def search(data: ProblemData, below: int | None, workers: int) -> None:
    model = CPModel(data)
    if below is not None:
        model.model.proto.objective.domain.extend([0, below - 1])
    solver = cp_model.CpSolver()
    parameters = solver.parameters
    parameters.num_workers = max(workers, len(_SUBSOLVERS))
    parameters.extra_subsolvers.extend(_SUBSOLVERS)
    if workers <= len(_SUBSOLVERS):  # or one worker would wait for a solution to improve
        parameters.num_full_subsolvers = len(_SUBSOLVERS)
    # This proves several times as fast, but OR-Tools 9.15 then loses optima with instant work.
    parameters.use_strong_propagation_in_disjunctive = all(mode.duration for mode in data.modes)
    # It also loses some of flexible shops through this default, which older versions lack.
    if hasattr(parameters, "transitive_precedences_work_limit"):
        parameters.transitive_precedences_work_limit = 0
    solver.best_bound_callback = lambda bound: say("bound", bound)
    status = solver.solve(model.model, Reporter(data, model))
    if status == cp_model.OPTIMAL:
        say("bound", solver.objective_value)
    elif status != cp_model.INFEASIBLE:
        sys.exit(model.model.validate() or solver.status_name(status))
    say("status", solver.status_name(status))


def end_with_input() -> None:
    """If our parent is killed, nobody else would stop the search."""
    sys.stdin.buffer.read()
    os._exit(0)


if __name__ == "__main__":
    say("ready")
    arguments = pickle.load(sys.stdin.buffer)
    threading.Thread(target=end_with_input, daemon=True).start()
    search(*arguments)

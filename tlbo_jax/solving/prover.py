"""CP-SAT in a process of its own, which can be ended at any moment.

Neither PyJobShop's building of a model nor CP-SAT's presolve keeps a time limit on a large shop.
And if they run out of memory or crash, the schedule that we have is not lost.
"""

import json
import os
import pickle
import subprocess
import sys
import time
from concurrent.futures import wait
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

from tlbo_jax import native
from tlbo_jax.interop.exporting import Export
from tlbo_jax.solving.threads import POLL_SECONDS, Abandoned, Background


class Prover:
    """A context in which CP-SAT looks for a schedule. Its attributes say what it has found so far.

    Attributes:
        data: PyJobShop's data, once they are built.
        bound: A value of their objective that no solution below the given one can beat.
        choices: The mode and the start of each task in the best solution, if there is one.
        status: CP-SAT's own word for how its search ended, if it has.
        last_words: The last line that the process printed in error.
    """

    def __init__(self, export: Export, below: int | None, until: int) -> None:
        """Wants a value of PyJobShop's objective `below` that one, and no end after `until`."""
        self._export = export
        self._below = below
        self._until = until
        self._began: float | None = None
        self._is_over = False
        self.data: Any = None
        self.bound = 0.0
        self.choices: list[list[int]] | None = None
        self.status: str | None = None
        self.last_words = ""

    def __enter__(self) -> "Prover":
        script = find_spec("tlbo_jax.interop.cp_sat")
        assert script and script.origin
        self._process = subprocess.Popen(
            [sys.executable, "-P", script.origin],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            start_new_session=True,  # so that Ctrl-C reaches us alone
        )
        with Background() as thread:
            self._talking = thread.submit(self._talk)
        return self

    def __exit__(self, *_: object) -> None:
        self._is_over = True
        self._process.kill()
        self._process.wait()

    @property
    def seconds(self) -> float:
        """The time since the process was ready. Starting it counts as setting up."""
        return 0.0 if self._began is None else time.perf_counter() - self._began

    def has_ended(self, within: float) -> bool:
        """Waits a moment, and at most so many seconds."""
        if not wait([self._talking], min(within, POLL_SECONDS)).done:
            return False
        self._talking.result()
        return True

    def _talk(self) -> None:
        process = self._process
        assert process.stdin and process.stdout
        with suppress(Abandoned, OSError), process.stdin, process.stdout:
            for line in process.stdout:
                self._check_wanted()
                try:
                    kind, news = json.loads(line)
                except (ValueError, TypeError):
                    self.last_words = line.decode(errors="replace").strip()
                    continue
                if kind == "ready":
                    self._began = time.perf_counter()
                    self.data = self._export.data(self._until, self._check_wanted)
                    pickle.dump((self.data, self._below, native.threads()), process.stdin)
                    process.stdin.flush()
                elif kind == "bound":
                    self.bound = max(self.bound, news)
                elif kind == "choices":
                    self.choices = news
                else:
                    self.status = news
                    return

    def _check_wanted(self) -> None:
        if self._is_over:
            raise Abandoned

"""A solve works on a thread of its own, while the user's thread waits and runs the callback.

So Ctrl-C can only arrive in that wait, never between two steps of the solve's bookkeeping or
behind a long native call. And JAX's contexts, which belong to a thread, cannot change a result.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

import jax

from tlbo_jax.solving.result import Progress

POLL_SECONDS = 0.05
Callback = Callable[[Progress], bool | None]
T = TypeVar("T")


class Abandoned(Exception):
    """The user's thread has raised, and wants no result."""


class Background:
    """A daemon thread that takes one job after another. An executor's would outlast Ctrl-C."""

    def __init__(self) -> None:
        self._jobs: SimpleQueue[tuple[Future, Callable] | None] = SimpleQueue()

    def __enter__(self) -> "Background":
        threading.Thread(target=self._serve, name="tlbo_jax", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._jobs.put(None)

    def submit(self, function: Callable[..., T], *arguments: Any) -> "Future[T]":
        future: Future[T] = Future()
        self._jobs.put((future, partial(function, *arguments)))
        return future

    def _serve(self) -> None:
        while job := self._jobs.get():
            future, function = job
            try:
                with jax.transfer_guard("allow"):  # a solve's transfers are all meant
                    future.set_result(function())
            except BaseException as error:
                future.set_exception(error)
            del job, future, function  # they may hold a whole population


class Caller:
    """The user's thread, as the solve's thread sees it."""

    def __init__(self, callback: Callback | None) -> None:
        self._callback = callback
        self._gone = False  # whether the user's thread has raised
        self._working = False
        self._finished = False
        # These queues take no lock in Python, so a KeyboardInterrupt cannot leave one held.
        self._reports: SimpleQueue[Progress | None] = SimpleQueue()
        self._answers: SimpleQueue[bool] = SimpleQueue()

    def wants_to_stop(self, progress: Progress) -> bool:
        """Have the user's thread run the callback, and wait for its answer."""
        if self._gone or self._callback is None:
            return self._gone
        self._reports.put(progress)
        return self._answers.get()

    def check_waiting(self) -> None:
        """Raise Abandoned if nobody waits for the result any more."""
        if self._gone:
            raise Abandoned

    def wait_for(self, work: Callable[["Caller"], T]) -> T:
        """Run `work` on a new thread, and serve its callbacks on this one until it ends.

        After an exception here, `work` is stopped and may save. A second one does not wait.
        """

        def unless_gone() -> T:
            self._working = True
            try:
                self.check_waiting()
                return work(self)
            finally:
                self._finished = True
                self._reports.put(None)

        try:
            with Background() as thread:
                outcome = thread.submit(unless_gone)
            while not self._finished:
                if (progress := self._next_report()) and self._callback:
                    self._answers.put(bool(self._callback(progress)))
        except BaseException:
            self._gone = True
            self._answers.put(True)
            while self._working and not self._finished:
                self._next_report()
            raise
        return outcome.result()

    def _next_report(self) -> Progress | None:
        with suppress(Empty):  # not every platform lets a signal end an endless wait
            return self._reports.get(timeout=POLL_SECONDS)
        return None

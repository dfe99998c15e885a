"""A solve works on a thread of its own, while the user's thread waits and runs the callback.

So Ctrl-C can only arrive in that wait, never between two steps of the solve's bookkeeping or
behind a long native call. And JAX's contexts, which belong to a thread, cannot change a result.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from tlbo_jax.solving.result import Progress

POLL_SECONDS = 0.05
Callback = Callable[[Progress], bool | None]
T = TypeVar("T")


class Abandoned(Exception):
    """The user's thread has raised, and wants no result."""


def in_background(function: Callable[..., T], *arguments: Any) -> "Future[T]":
    future: Future[T] = Future()
    _start(future, function, *arguments)
    return future


def _start(future: "Future[T]", function: Callable[..., T], *arguments: Any) -> None:
    """On a daemon thread. An executor's would keep the process from ending."""

    def work() -> None:
        try:
            future.set_result(function(*arguments))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=work, name="tlbo_jax", daemon=True).start()


class Caller:
    """The user's thread, as the solve's thread sees it."""

    def __init__(self, callback: Callback | None) -> None:
        self._callback = callback
        self._gone = self._working = self._finished = False
        # These queues take no lock in Python, so a KeyboardInterrupt cannot leave one held.
        self._reports: SimpleQueue[Progress | None] = SimpleQueue()
        self._answers: SimpleQueue[bool] = SimpleQueue()

    def wants_to_stop(self, progress: Progress) -> bool:
        if self._gone or self._callback is None:
            return self._gone
        self._reports.put(progress)
        return self._answers.get()

    def check_waiting(self) -> None:
        if self._gone:
            raise Abandoned

    def wait_for(self, work: Callable[["Caller"], T]) -> T:
        """After an exception here, `work` is stopped and may save. A second one does not wait."""

        def unless_gone() -> T:
            self._working = True
            self.check_waiting()
            return work(self)

        def finish(_: object) -> None:
            self._finished = True
            self._reports.put(None)

        outcome: Future[T] = Future()
        outcome.add_done_callback(finish)
        try:
            _start(outcome, unless_gone)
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

"""The progress bar, and Ctrl-C."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

from tlbo_jax.solving import hosts
from tlbo_jax.solving.result import Progress
from tlbo_jax.solving.threads import Callback


class Interrupts:
    """A context that turns Ctrl-C and SIGTERM into a request to stop. A second one kills."""

    def __init__(self) -> None:
        self.received = 0
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> "Interrupts":
        if threading.current_thread() is threading.main_thread():
            for number in signal.SIGINT, signal.SIGTERM:
                self._previous[number] = signal.signal(number, self._receive)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def _receive(self, number: int, _: object) -> None:
        self.received = number
        for either in self._previous:
            signal.signal(either, signal.SIG_DFL)

    def agreed(self) -> int:
        """Give the number of the signal that any host received, or 0."""
        return int(hosts.largest(self.received)[0])


@contextmanager
def progress_bar(
    name: str, objective: str, interrupts: Interrupts, show: bool
) -> Iterator[Callback]:
    """Provide a callback for `solve`. It draws on standard error, if that is a terminal."""
    with tqdm(
        total=1.0,
        desc=f"{name}: compiling",
        bar_format="{desc}",
        leave=False,
        dynamic_ncols=True,
        disable=None if show else True,
    ) as bar:

        def callback(progress: Progress) -> bool:
            if not bar.disable:
                best = "" if progress.value is None else f", {objective} {progress.value:.15g}"
                stage = f"generation {progress.generation}"
                if progress.lower_bound is not None:
                    stage = f"proving, lower bound {progress.lower_bound:.15g}"
                bar.desc = f"{name}: {stage}{best}, {progress.seconds:.1f} s"
                bar.n = progress.fraction or 0
                if progress.fraction is None:
                    bar.bar_format = "{desc}"
                else:
                    bar.bar_format = "{percentage:3.0f}% |{bar:20}| {desc}"
                bar.refresh()
            return bool(interrupts.received)

        yield callback

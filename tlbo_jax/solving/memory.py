"""Refusing a solve that does not fit, before anything is allocated."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from weakref import WeakKeyDictionary

import jax

from tlbo_jax.errors import MAX_POPULATION_BYTES, InputError

_REMEDY = "lower the population or runs"
_EXHAUSTED = re.compile("RESOURCE_EXHAUSTED|Out of memory|bad_alloc")
_peaks: WeakKeyDictionary[jax.stages.Compiled, int] = WeakKeyDictionary()


def check_limit(runs: int, population: int, bytes_a_run: int) -> None:
    if (needed := runs * bytes_a_run) > MAX_POPULATION_BYTES:
        raise InputError(
            f"{runs} runs of {population:,} students need {needed / 2**30:,.1f} GiB, "
            f"past the limit of {MAX_POPULATION_BYTES // 2**30} GiB; {_REMEDY}"
        )


def check_peak(
    programs: Iterable[jax.stages.Compiled], devices: Sequence[jax.Device], at_once: int
) -> None:
    """Refuse programs that need more than is free. Linux would grant it, and kill us later."""
    peak = at_once * max(map(_peak, programs))
    if devices[0].platform == "cpu":  # whose devices share one memory
        peak *= len(devices)
    free = available(devices[0])
    if free is not None and peak > free:
        raise InputError(
            f"this solve needs {peak / 2**30:,.1f} GiB of memory at its peak, "
            f"and {free / 2**30:,.1f} GiB are free; {_REMEDY}"
        )


def _peak(program: jax.stages.Compiled) -> int:
    """The program's bytes, or 0 if XLA does not say. Asking takes longer than a small solve."""
    if program not in _peaks and (sizes := program.memory_analysis()):
        _peaks[program] = (
            sizes.argument_size_in_bytes
            + sizes.output_size_in_bytes
            + sizes.temp_size_in_bytes
            - sizes.alias_size_in_bytes
        )
    return _peaks.get(program, 0)


def available(device: jax.Device) -> int | None:
    """The bytes that are free on the device, if that can be told."""
    if device.platform != "cpu":
        stats = device.memory_stats() or {}
        return stats["bytes_limit"] - stats["bytes_in_use"] if "bytes_limit" in stats else None
    known = []
    with suppress(OSError, KeyError):
        kib = dict(re.findall(r"(\w+):\s+(\d+)", Path("/proc/meminfo").read_text()))
        known.append(1024 * (int(kib["MemAvailable"]) + int(kib["SwapFree"])))
    for containers_limit in "memory.max", "memory/memory.limit_in_bytes":
        with suppress(OSError, ValueError):
            known.append(int(Path("/sys/fs/cgroup", containers_limit).read_text()))
    return min(known, default=None)


@contextmanager
def explaining_exhaustion() -> Iterator[None]:
    """Turn running out of memory into an InputError, for limits that cannot be foreseen."""
    try:
        yield
    except (MemoryError, jax.errors.JaxRuntimeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        if isinstance(error, MemoryError) or _EXHAUSTED.search(str(error)):
            raise InputError(f"this solve ran out of memory; {_REMEDY}") from error
        raise

"""Several processes in one solve: joining them, and agreeing among them."""

import socket
from collections import Counter
from collections.abc import Sequence
from functools import partial

import jax
import numpy as np
from jax.experimental import multihost_utils

from tlbo_jax.arrays.batching import Tree
from tlbo_jax.errors import InputError
from tlbo_jax.solving.threads import Background

JOIN_SECONDS = 60
HEARTBEAT_SECONDS = 20


class LostHost(RuntimeError):
    """Another process has gone, or never came. JAX cannot shut down cleanly after this."""


def join(coordinator: str, processes: int, process_id: int) -> None:
    host, _, port = coordinator.rpartition(":")
    if not host or not port.isdecimal() or not 0 < int(port) < 2**16:
        raise InputError(f"the coordinator must be HOST:PORT, not {coordinator!r}")
    if not 0 <= process_id < processes:
        raise InputError(f"the process id must be from 0 to {processes - 1}, not {process_id}")
    local = host in ("localhost", "127.0.0.1")
    if process_id == 0:
        _check_port(host if local else "", int(port))
    initialize = partial(
        jax.distributed.initialize,
        cluster_detection_method="deactivate",  # under SLURM it would leave one GPU a process
        initialization_timeout=2 * JOIN_SECONDS + 10,  # JAX aborts there, so we give up first
        heartbeat_timeout_seconds=HEARTBEAT_SECONDS,
        shutdown_timeout_seconds=HEARTBEAT_SECONDS + 40,
        coordinator_bind_address=coordinator if local else None,
    )
    try:
        with Background() as thread:
            thread.submit(initialize, coordinator, processes, process_id).result(JOIN_SECONDS)
    except TimeoutError:
        raise LostHost(
            f"not all {processes} processes joined at {coordinator} within {JOIN_SECONDS} s"
        ) from None


def _check_port(host: str, port: int) -> None:
    """JAX crashes where it cannot listen."""
    try:
        socket.create_server((host, port)).close()
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0]
        raise InputError(f"the coordinator cannot use port {port}: {cause}") from None


def check_equal(devices: Sequence[jax.Device]) -> None:
    counts = sorted(Counter(device.process_index for device in devices).items())
    if len({count for _, count in counts}) > 1:
        listed = ", ".join(f"process {process} has {count}" for process, count in counts)
        raise InputError(f"every process needs the same number of devices, but {listed}")


def from_all(tree: Tree) -> Tree:
    """Every host's part of each array, joined along the first axis."""
    if jax.process_count() == 1:
        return tree
    try:
        return multihost_utils.process_allgather(tree, tiled=True)
    except (jax.errors.JaxRuntimeError, ValueError) as error:
        raise LostHost(f"lost contact with another process ({error})") from None


def agree(*values: float) -> bool:
    """Whether all hosts have these same values."""
    return largest(*values) == [-x for x in largest(*(-x for x in values))]


def largest(*values: float) -> list[float]:
    """Each value's maximum over all hosts, so that they all take the same decisions."""
    if jax.process_count() == 1:
        return list(values)
    return from_all(np.array([values], np.float32)).max(axis=0).tolist()

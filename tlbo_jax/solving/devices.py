"""Spreading runs over devices and hosts."""

import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from tlbo_jax.arrays.batching import Tree
from tlbo_jax.errors import InputError

JOIN_SECONDS = 60
HEARTBEAT_SECONDS = 20


class LostHost(RuntimeError):
    """Another process of a solve across hosts has gone."""


def join(coordinator: str, processes: int, process_id: int) -> None:
    """Join the other hosts. One that is lost, or never comes, ends the rest with an error."""
    host, _, port = coordinator.rpartition(":")
    if not host or not port.isdecimal() or not 0 < int(port) < 2**16:
        raise InputError(f"the coordinator must be HOST:PORT, not {coordinator!r}")
    if not 0 <= process_id < processes:
        raise InputError(f"the process id must be from 0 to {processes - 1}, not {process_id}")
    jax.distributed.initialize(
        coordinator,
        processes,
        process_id,
        initialization_timeout=JOIN_SECONDS,
        heartbeat_timeout_seconds=HEARTBEAT_SECONDS,
        shutdown_timeout_seconds=JOIN_SECONDS,
        coordinator_bind_address=coordinator if host in ("localhost", "127.0.0.1") else None,
    )


class Layout:
    """The devices of one solve. Runs are padded with copies until they divide evenly."""

    def __init__(self, runs: int, cpu_only: bool) -> None:
        devices = jax.devices("cpu" if cpu_only else None)
        if jax.process_count() == 1:  # across hosts, every one has to take part
            chosen = jax.default_device.value
            devices = [chosen] if chosen in devices else devices[:runs]
        self.mesh = Mesh(np.array(devices), ("runs",))
        self.runs, self.padded = runs, runs + -runs % len(devices)
        self.platform = devices[0].platform
        self.description = devices[0].device_kind + (f" x {len(devices)}" if devices[1:] else "")

    def everywhere(self, tree: Tree) -> Tree:
        return jax.tree.map(lambda x: self._put(np.asarray(x), PartitionSpec()), tree)

    def scatter(self, tree: Tree) -> Tree:
        copies = np.minimum(np.arange(self.padded), self.runs - 1)
        return jax.tree.map(lambda x: self._put(x[copies], PartitionSpec("runs")), tree)

    def gather(self, tree: Tree) -> Tree:
        if jax.process_count() > 1:
            tree = _from_all_hosts(tree)
        return jax.tree.map(lambda x: np.asarray(x)[: self.runs], tree)

    def _put(self, array: np.ndarray, spec: PartitionSpec) -> jax.Array:
        sharding = NamedSharding(self.mesh, spec)
        return jax.make_array_from_callback(array.shape, sharding, lambda index: array[index])


def _from_all_hosts(tree: Tree) -> Tree:
    try:
        return multihost_utils.process_allgather(tree, tiled=True)
    except (jax.errors.JaxRuntimeError, ValueError) as error:
        raise LostHost(f"lost contact with another process ({error})") from None


def largest(*values: float) -> list[float]:
    """Each value's maximum over all hosts, so that they all take the same decisions."""
    if jax.process_count() == 1:
        return list(values)
    return _from_all_hosts(np.array([values], np.float32)).max(axis=0).tolist()

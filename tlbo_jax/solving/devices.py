"""Spreading runs over devices."""

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from tlbo_jax.arrays.batching import Tree
from tlbo_jax.solving import hosts

BY_RUN = PartitionSpec("runs")


class Layout:
    """The devices of one solve. Runs are padded with copies until they divide evenly."""

    def __init__(self, runs: int, devices: list[jax.Device]) -> None:
        hosts.check_equal(devices)
        self.mesh = Mesh(np.array(devices), ("runs",))
        self.runs = runs
        self.padded = runs + -runs % len(devices)
        self.description = devices[0].device_kind + (f" x {len(devices)}" if devices[1:] else "")

    def everywhere(self, tree: Tree) -> Tree:
        """Put a copy of each array on every device."""
        return jax.tree.map(lambda x: self._put(np.asarray(x), PartitionSpec()), tree)

    def scatter(self, tree: Tree) -> Tree:
        """Spread arrays with a row for each run over the devices."""
        copies = np.minimum(np.arange(self.padded), self.runs - 1)
        return jax.tree.map(lambda x: self._put(x[copies], BY_RUN), tree)

    def gather(self, tree: Tree) -> Tree:
        """Undo `scatter`. All hosts must call it together, and each gets all runs."""
        return jax.tree.map(lambda x: np.asarray(x)[: self.runs], hosts.from_all(tree))

    def local(self, tree: Tree) -> Tree:
        """Fetch the rows of this host's runs, copies included."""
        if self.mesh.size == 1:
            return jax.tree.map(np.asarray, tree)

        def joined(array: jax.Array) -> np.ndarray:
            shards = {shard.device: shard.data for shard in array.addressable_shards}
            return np.concatenate([shards[device] for device in self.mesh.local_devices])

        return jax.tree.map(joined, tree)

    def from_local(self, tree: Tree) -> Tree:
        """Undo `local`."""
        if self.mesh.size == 1:
            return tree
        return jax.make_array_from_process_local_data(NamedSharding(self.mesh, BY_RUN), tree)

    def pick(self, array: jax.Array, run: int, *index: int) -> np.ndarray:
        """`array[run, *index]`, with nothing else sent between the hosts."""
        place, run = divmod(run, self.padded // self.mesh.size)
        owner = self.mesh.devices[place]
        own = np.zeros((1, *array.shape[1 + len(index) :]), array.dtype)
        for shard in array.addressable_shards:
            if shard.device == owner:
                own[0] = np.asarray(shard.data)[run, *index]
        return hosts.from_all(own)[owner.process_index]

    def _put(self, array: np.ndarray, spec: PartitionSpec) -> Tree:
        if self.mesh.size == 1:  # a compiled call places its arguments sooner than we could
            return array
        sharding = NamedSharding(self.mesh, spec)
        return jax.make_array_from_callback(array.shape, sharding, lambda index: array[index])

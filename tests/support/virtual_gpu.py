"""Runs the PTX of a Warp kernel without a GPU, and raises a `Fault` where one might go wrong.

The threads run one after the other, each up to its next barrier. Any other order gives the same
results unless there is a race, and a race is a fault whatever the order.
"""

import json
import math
import struct
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import ptx

from tlbo_jax.settings import backends

WARP = 32  # threads
_DYNAMIC = "_ZN2wp17dynamic_smem_baseE"  # the shared memory that a launch asks for
_JUNK = 0x5A5A5A5A  # in the outputs, where the kernel has written nothing


class Fault(Exception):
    pass


@cache
def compiled(kernel):
    """Gives the kernel's PTX, and the bytes of shared memory that its launch must ask for."""
    with tempfile.TemporaryDirectory() as folder:
        (path,) = backends.warp().compile_aot_module(
            kernel.module, arch=80, module_dir=folder, use_ptx=True
        )
        (meta,) = Path(folder).glob("*.meta")
        (dynamic,) = json.loads(meta.read_text()).values()
        return Path(path).read_text(), dynamic


def launch(text, dynamic, threads, dimensions, inputs, like):
    """Runs blocks of so many threads over the `dimensions`, and gives outputs `like` these."""
    program = ptx.Program(text)
    memory = _Memory()
    count = math.prod(dimensions)
    parameters = [struct.pack(f"{len(dimensions)}IQQ", *dimensions, count, 1)]
    for given in inputs:
        if isinstance(given, int):
            parameters.append(struct.pack("i", given))
        else:
            values = given.view(f"u{given.itemsize}").ravel().tolist()
            parameters.append(_array(memory.allocate(values, given.itemsize), given))
    outputs = [memory.allocate([None] * x.size, x.dtype.itemsize) for x in like]
    parameters += map(_array, outputs, like)

    blocks = -(-count // threads)
    for block in range(blocks):
        known = memory.begin_block(block, program.shared | {_DYNAMIC: dynamic})
        known |= {"%ntid.x": threads, "%nctaid.x": blocks, "%nctaid.y": 1}
        known |= {"%ctaid.x": block, "%ctaid.y": 0, "%ctaid.z": 0}
        started = (
            program.thread(known | {"%tid.x": x}, parameters, memory) for x in range(threads)
        )
        _run_block(list(started), memory)
    return list(map(memory.contents, outputs, like))


def _array(address, like):
    """Packs Warp's `array_t`: the data, no gradient, the shape, the strides and the rank."""
    strides = np.empty(like.shape, like.dtype).strides
    blank = [0] * (4 - like.ndim)
    return struct.pack("QQ8iH6x", address, 0, *like.shape, *blank, *strides, *blank, like.ndim)


def _run_block(threads, memory):
    def resumed(number, results=None):
        """Runs a thread up to its next `Wait`. One that has ended gives None."""
        memory.thread = number
        try:
            return threads[number].send(results)
        except StopIteration:
            return None

    def barriers_of_warp(numbers):
        waits = [resumed(x) for x in numbers]
        while any(x and x.name != "bar.sync" for x in waits):
            waits = list(map(resumed, numbers, _exchanged(waits)))
        return {x.place for x in waits if x}

    while True:
        warps = (range(first, first + WARP) for first in range(0, len(threads), WARP))
        barriers = set().union(*map(barriers_of_warp, warps))
        if not barriers:
            return
        if len(barriers) > 1:
            raise Fault("the threads of a block wait at different barriers")
        memory.barrier()


def _exchanged(waits):
    """Gives each thread the results of a vote, a minimum or a shuffle of its whole warp."""
    if not all(x and x.place == waits[0].place and x.values[-1] == 2**WARP - 1 for x in waits):
        raise Fault("only a part of a warp has come to an exchange")
    own = [x.values[0] for x in waits]
    if waits[0].name == "vote.sync.ballot":
        return [[sum(vote << lane for lane, vote in enumerate(own))]] * WARP
    if waits[0].name == "redux.sync.min":
        return [[min(own)]] * WARP
    sources = [lane + x.values[1] for lane, x in enumerate(waits)]
    return [[own[x], 1] if x < WARP else [own[lane], 0] for lane, x in enumerate(sources)]


class _Uses:
    """Who has used each address, and how. Several may only all read it, or all add to it."""

    def __init__(self, users):
        self._users = users
        self._seen = {}

    def note(self, user, address, use):
        seen = self._seen.setdefault(address, {})
        for earlier, users in seen.items():
            if (use == "write" or use != earlier) and users != {user}:
                raise Fault(f"a race of {self._users} at {address:#x}: {earlier}, then {use}")
        seen.setdefault(use, set()).add(user)


class _Memory:
    """Shared memory lies below 2^32, and global memory above. Arrays are far apart."""

    def __init__(self):
        self.thread = None
        self._values = {}  # by address and size; None until it is written
        self._arrays = 0
        self._by_blocks = _Uses("blocks")

    def allocate(self, values, size):
        self._arrays += 1
        first = self._arrays << 40
        self._values |= {(first + size * place, size): x for place, x in enumerate(values)}
        return first

    def contents(self, first, like):
        values = (self._values[first + 4 * place, 4] for place in range(like.size))
        words = np.array([_JUNK if x is None else x for x in values], np.uint32)
        return words.view(like.dtype).reshape(like.shape)

    def begin_block(self, block, sizes):
        """Gives the addresses of the block's new shared arrays, which have these sizes."""
        self._block = block
        self.barrier()
        addresses = {name: number << 24 for number, name in enumerate(sizes, 1)}
        for name, first in addresses.items():
            self._values |= {(x, 4): None for x in range(first, first + sizes[name], 4)}
        return addresses

    def barrier(self):
        self._by_threads = _Uses("threads")

    def load(self, address, size, use="read"):
        self._note(address, size, use)
        if self._values[address, size] is None:
            raise Fault(f"a read of {address:#x}, which nothing has written")
        return self._values[address, size]

    def store(self, address, size, value):
        self._note(address, size, "write")
        self._values[address, size] = value

    def add(self, address, size, value):
        before = self.load(address, size, "add")
        self._values[address, size] = (before + value) % 256**size
        return before

    def _note(self, address, size, use):
        if (address, size) not in self._values:
            raise Fault(f"a {use} out of bounds, at {address:#x}")
        self._by_threads.note(self.thread, address, use)
        if address >= 2**32:
            self._by_blocks.note(self._block, address, use)

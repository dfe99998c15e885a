"""Which of a GPU's memories holds what, for a shop of a given shape."""

from typing import NamedTuple

BLOCK = 32  # threads: one warp, so that a small batch still spreads over all multiprocessors
_REGISTER_JOBS = 50  # each takes four of a thread's 255 registers
_SHARED_WORDS = 48 * 1024 // 4 // BLOCK - 1  # a thread's share of 48 KiB; Warp takes one
_MOST_THREADS = 256
_PAGE = 512  # words; shops of about one size share a compiled kernel


class Places(NamedTuple):
    """All that a compiled decoder depends on. What has 0 here is in global memory."""

    jobs_in_registers: int
    shared_words: int  # of a thread's state, as counted by `words`
    shared_priorities: int  # of one student


class Block(NamedTuple):
    """All that a compiled annealing depends on. A block of threads has one student."""

    threads: int
    shared_words: int  # of the block's state, or 0 if that is in global memory


def block_for(cells: int, machines: int, width: int) -> Block:
    """Lays out the annealing of a shop with that many cells, and queues of [machines, width]."""
    words = -(-annealing_words(cells, machines, width) // _PAGE) * _PAGE
    threads = min(machines + -machines % BLOCK, _MOST_THREADS)
    return Block(threads, shared_words=words if words <= _SHARED_WORDS * BLOCK else 0)


def annealing_words(cells: int, machines: int, width: int) -> int:
    """Counts a block's state: 3 words for each cell, and for each machine a queue and 4 words."""
    return 3 * cells + machines * (width + 4)


def words(jobs: int, machines: int, in_registers: bool) -> int:
    """Counts the words of a decoding thread's state that are outside its registers."""
    return machines + jobs * (1 if in_registers else 5)


def places_for(jobs: int, machines: int, width: int) -> Places:
    """Lays out the decoder of a shop with that many jobs, and students of [machines, width]."""
    in_registers = jobs <= _REGISTER_JOBS
    state = words(jobs, machines, in_registers)
    priorities = machines * width
    return Places(
        jobs_in_registers=jobs if in_registers else 0,
        shared_words=state if state <= _SHARED_WORDS else 0,
        shared_priorities=priorities if state + priorities <= _SHARED_WORDS else 0,
    )

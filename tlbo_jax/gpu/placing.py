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
    shared_words: int  # a thread's `words`
    shared_priorities: int  # a student's


class Block(NamedTuple):
    """The same for the annealing, where a block has one student."""

    threads: int
    shared_words: int


def block_for(cells: int, machines: int, width: int) -> Block:
    words = -(-annealing_words(cells, machines, width) // _PAGE) * _PAGE
    threads = min(machines + -machines % BLOCK, _MOST_THREADS)
    return Block(threads, words * (words <= _SHARED_WORDS * BLOCK))


def annealing_words(cells: int, machines: int, width: int) -> int:
    return 2 * cells + machines * (width + 4)


def words(jobs: int, machines: int, in_registers: bool) -> int:
    """A thread's state outside its registers."""
    return machines + jobs * (1 if in_registers else 5)


def places_for(jobs: int, machines: int, width: int) -> Places:
    in_registers = jobs <= _REGISTER_JOBS
    own, priorities = words(jobs, machines, in_registers), machines * width
    return Places(
        jobs * in_registers,
        own * (own <= _SHARED_WORDS),
        priorities * (own + priorities <= _SHARED_WORDS),
    )

"""Which of a GPU's memories holds what, for a shop of a given shape."""

from typing import NamedTuple

BLOCK = 32  # threads: one warp, so that a small batch still spreads over all multiprocessors
_REGISTER_JOBS = 50  # each takes four of a thread's 255 registers
_SHARED_WORDS = 48 * 1024 // 4 // BLOCK - 1  # a thread's share of 48 KiB; Warp takes one


class Places(NamedTuple):
    """All that a compiled kernel depends on. What has 0 here is in global memory."""

    jobs_in_registers: int
    shared_words: int  # a thread's `words`
    shared_priorities: int  # a student's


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

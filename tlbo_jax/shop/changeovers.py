"""One order of all operations that suits their times, what they wait for, and the changeovers.

Times leave it open only among operations of length zero at one instant. There it takes a search
for Hamiltonian paths, one on each machine, which jobs, links and consecutive instants bind.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import groupby, pairwise
from operator import attrgetter
from random import Random
from typing import NamedTuple

from tlbo_jax.shop.links import Awaited, in_turn
from tlbo_jax.shop.parts import EMPTY
from tlbo_jax.shop.ticks import Exact

_TRIALS = 4_000_000  # the effort that all searches in one schedule share
_TRIALS_EACH = 30  # and what a search gets on top, for each of its operations


class Slot(NamedTuple):
    """An operation with its times. Slots sort by time, and then by job and step."""

    start: Exact
    end: Exact
    job: int
    step: int
    machine: int
    family: int
    begun: Exact  # the start, in the machine's working time
    done: Exact  # the end, in the machine's working time


class Ordering(NamedTuple):
    """The result of `in_order`."""

    slots: list[Slot]
    unsure: set[Slot]  # those whose changeover must not be judged, since the search gave up


Changeover = Callable[[int, int, int], Exact]  # machine, from, to
Frees = dict[Slot, list[Slot]]  # those of length zero that wait for each, at its instant
# What comes before a machine's first operation.
UNUSED = Slot(start=-1, end=0, job=-1, step=-1, machine=-1, family=EMPTY, begun=0, done=0)


@dataclass(eq=False)
class _Tie:
    """A machine's slots of length zero at one instant."""

    slots: list[Slot]
    before: Slot  # on that machine, as listed
    after: list[Slot]  # those that may come next there
    bound: list["_Tie"] = field(default_factory=list)  # those whose order bears on this one's

    @property
    def machine(self) -> int:
        return self.slots[0].machine

    @cached_property
    def next_families(self) -> set[int]:
        return {slot.family for slot in self.after}


def in_order(slots: Sequence[Slot], changeover: Changeover, awaited: Awaited) -> Ordering:
    """Puts the slots in an order with time for every changeover, if there is one."""
    order, frees = _by_time(slots, awaited)
    places = {slot: place for place, slot in enumerate(order) if slot in frees}
    trials = _TRIALS

    def searched(ties: list[_Tie]) -> list[Slot] | None:
        """Lends a search half of the trials that are left, and takes back what it did not use."""
        nonlocal trials
        trials //= 2
        search = _Search(ties, frees, changeover, trials)
        path = search.path()
        trials += max(search.trials, 0)
        return path

    moved: dict[Slot, Slot] = {}  # which slot takes each one's place
    unsure: set[Slot] = set()
    for group in _groups_to_search(_ties(order, frees), changeover):
        path = searched(group)
        if path:
            moved.update(zip(sorted(path, key=places.__getitem__), path, strict=True))
        elif path is None:  # one machine alone may still show that there is no order
            machine = attrgetter("machine")
            for _, on_machine in groupby(sorted(group, key=machine), machine):
                ties = list(on_machine)
                if searched(ties) == []:
                    continue
                for tie in ties:
                    if len(tie.slots) > 1:
                        unsure.update(tie.slots, tie.after)
    if moved:
        order = [moved.get(slot, slot) for slot in order]
    return Ordering(order, unsure)


def _by_time(slots: Sequence[Slot], awaited: Awaited) -> tuple[list[Slot], Frees]:
    """Sorts the slots, so that at one instant each also follows all that it waits for."""
    instant = {(x.start, (x.job, x.step)): x for x in slots if x.start == x.end}
    waits_for: dict[Slot, list[Slot]] = {}
    frees: Frees = {slot: [] for slot in instant.values()}
    for (start, cell), slot in instant.items():
        waits_for[slot] = [instant[start, x] for x in awaited(cell) if (start, x) in instant]
        for earlier in waits_for[slot]:
            frees[earlier].append(slot)
    order = sorted(slots)
    if instant:
        order = in_turn(order, lambda slot: waits_for.get(slot, ()))
    return order, frees


def _ties(order: list[Slot], frees: Frees) -> list[_Tie]:
    """Finds all ties, and binds those whose orders bear on each other."""
    queues: dict[int, list[Slot]] = {x.machine: [] for x in order if x.start == x.end}
    if not queues:
        return []
    for slot in order:
        if slot.machine in queues:
            queues[slot.machine].append(slot)
    ties: list[_Tie] = []
    for queue in queues.values():
        same_times = [list(run) for _, run in groupby(queue, attrgetter("start", "end"))]
        runs = [[UNUSED], *same_times, []]
        for before, own, after in zip(runs, runs[1:], runs[2:], strict=False):
            if own[0].start == own[0].end:
                ties.append(_Tie(own, before[-1], after))

    # Neighbours on a machine are bound if both have a choice, and so are ties whose slots wait.
    pairs = []
    for first, second in pairwise(ties):
        if first.after is second.slots and len(first.slots) > 1 and len(second.slots) > 1:
            pairs.append((first, second))
    tie_of = {slot: tie for tie in ties for slot in tie.slots}
    pairs += [(tie, tie_of[later]) for slot, tie in tie_of.items() for later in frees[slot]]
    for first, second in pairs:
        first.bound.append(second)
        second.bound.append(first)
    return ties


def _groups_to_search(ties: list[_Tie], changeover: Changeover) -> Iterator[list[_Tie]]:
    """Yields each group of bound ties that will not do as listed, with its ties sorted by time."""
    seen: set[_Tie] = set()
    for tie in ties:
        if len(tie.slots) < 2 or tie in seen:
            continue
        listed = pairwise([tie.before, *tie.slots, *tie.after[:1]])
        if any(changeover(b.machine, a.family, b.family) > b.begun - a.done for a, b in listed):
            group = [tie]
            seen.add(tie)
            for member in group:  # which grows meanwhile
                fresh = set(member.bound) - seen
                group += fresh
                seen |= fresh
            yield sorted(group, key=lambda member: member.slots[0])


class _Search:
    """Orders the slots of some ties depth first, one slot at a time.

    It remembers each dead end by a *code*: the exclusive or of a random number for each slot that
    is placed, and one for each machine's last family.
    """

    def __init__(self, ties: list[_Tie], frees: Frees, changeover: Changeover, trials: int) -> None:
        self._ties = ties
        self._changeover = changeover
        self._random = Random(0)
        self._tie_of = {slot: tie for tie in ties for slot in tie.slots}
        self.trials = trials + _TRIALS_EACH * len(self._tie_of)  # the effort that is left
        self._codes: dict[object, int] = defaultdict(partial(self._random.getrandbits, 128))
        self._dead_ends: set[int] = set()
        self._frees = self._own_frees(frees)

    def path(self) -> list[Slot] | None:
        """Gives an order that works, an empty list if there is none, or None if trials ran out.

        A bad early move may show only much later, so it often starts again in another order.
        """
        while self.trials > 0:
            self._start()
            stack = [self._moves(0, 0)]
            patience = 2 * len(self._tie_of)  # dead ends, until it starts again
            while patience and self.trials > 0:
                if not stack or len(self._path) == len(self._tie_of):
                    return self._path
                if deeper := next(stack[-1], None):
                    stack.append(self._moves(*deeper))
                else:
                    stack.pop()
                    patience -= 1
        return None

    def _start(self) -> None:
        """Empties the path, and shuffles the order in which slots are tried."""
        self._path: list[Slot] = []
        self._last: dict[int, int | None] = {}  # by machine: its family, unless a tie's `before`
        self._left = {tie: Counter(x.family for x in tie.slots) for tie in self._ties}
        self._waits = {tie: Counter[_Tie]() for tie in self._ties}  # how often, for each other tie
        self._held = Counter[Slot]()  # for how many others each slot still waits
        for earlier, freed in self._frees.items():
            for later in freed:
                self._waits[self._tie_of[later]][self._tie_of[earlier]] += 1
                self._held[later] += 1
        self._ready: dict[tuple[_Tie, int], list[Slot]] = defaultdict(list)  # by tie and family
        for slot in self._random.sample(list(self._tie_of), len(self._tie_of)):
            if not self._held[slot]:
                self._ready[self._tie_of[slot], slot.family].append(slot)

    def _own_frees(self, frees: Frees) -> Frees:
        """Keeps the waiting within these ties.

        Slots that have no part in it are alike within a family, so they are made to go in turn.
        """
        own: Frees = {}
        for slot in self._tie_of:
            if freed := [later for later in frees[slot] if later in self._tie_of]:
                own[slot] = freed
        linked = set(own).union(*own.values())
        alike: dict[tuple[_Tie, int], list[Slot]] = {}
        for slot, tie in self._tie_of.items():
            others = alike.setdefault((tie, slot.family), [])
            if slot not in linked:
                others.append(slot)
        return own | {a: [b] for slots in alike.values() for a, b in pairwise(slots)}

    def _moves(self, first: int, code: int) -> Iterator[tuple[int, int]]:
        """Makes each move in turn, yields the arguments for the next depth, and takes it back.

        The ties before the `first` are done.
        """
        while not self._left[self._ties[first]]:
            first += 1
        ties = [self._ties[first]]  # and those that it waits for; the rest can come later
        for tie in ties:
            for family in self._next_families(tie):
                for index in range(len(self._ready[tie, family])):
                    for new_code in self._move(tie, family, index, code):
                        yield first, new_code
            self.trials -= len(self._waits[tie])
            ties += [x for x, count in self._waits[tie].items() if count and x not in ties]
        self._dead_ends.add(code)

    def _next_families(self, tie: _Tie) -> Iterator[int]:
        """Yields the families that can come next in a tie, and leave a way through the others."""
        if len(tie.slots) == 1:  # its neighbours see to its changeovers
            yield tie.slots[0].family
            return
        machine = tie.machine
        left = self._left[tie]
        last = self._last.get(machine)
        if last is None:
            last = tie.before.family
        begun = left.total() < len(tie.slots)
        gap = 0 if begun else tie.slots[0].begun - tie.before.done
        self.trials -= len(left)
        # A long run of one family goes on. Otherwise, rare families tend to go last.
        merit = {
            family: (family == last and count > 8, count * (1 + self._random.random()))
            for family, count in left.items()
        }
        for family in sorted(merit, key=merit.__getitem__, reverse=True):
            if self._ready[tie, family] and self._changeover(machine, last, family) <= gap:
                changes_nothing = begun and family == last and left[family] > 1
                if changes_nothing or self._leads_on(tie, family):
                    yield family

    def _leads_on(self, tie: _Tie, family: int) -> bool:
        """Whether all that would be left can be reached, and can end in time for what follows."""
        change = partial(self._changeover, tie.machine)
        unreached = [x for x, count in self._left[tie].items() if x != family or count > 1]
        lasts = unreached or [family]
        nexts = tie.next_families
        self.trials -= len(nexts)
        reached = [family]
        for old in reached:  # which grows meanwhile
            self.trials -= len(unreached)
            reached += [new for new in unreached if not change(old, new)]
            unreached = [new for new in unreached if change(old, new)]
        if unreached:
            return False
        if not nexts:
            return True
        gap = tie.after[0].begun - tie.slots[0].done
        return any(change(old, new) <= gap for old in lasts for new in nexts)

    def _move(self, tie: _Tie, family: int, index: int, code: int) -> Iterator[int]:
        """Places a ready slot, yields the new code unless that is a dead end, and takes it back.

        The `index` counts from the end of the family's ready slots.
        """
        machine = tie.machine
        ready = self._ready[tie, family]
        left = self._left[tie]
        old = self._last.get(machine)

        slot = ready.pop(-1 - index)
        left[family] -= 1
        if not left[family]:
            del left[family]
        family_matters = left or (len(tie.slots) > 1 and len(tie.after) > 1)
        new = family if family_matters else None
        self._last[machine] = new
        self._path.append(slot)
        freed = self._frees.get(slot, [])
        for later in freed:
            self._held[later] -= 1
            self._waits[self._tie_of[later]][tie] -= 1
            if not self._held[later]:
                self._ready[self._tie_of[later], later.family].append(later)
        self.trials -= 4 + max(len(freed), 1)

        code ^= self._codes[slot] ^ self._codes[machine, old] ^ self._codes[machine, new]
        if code not in self._dead_ends:
            yield code

        for later in freed:
            if not self._held[later]:
                self._ready[self._tie_of[later], later.family].pop()
            self._held[later] += 1
            self._waits[self._tie_of[later]][tie] += 1
        self._path.pop()
        self._last[machine] = old
        left[family] += 1
        ready.insert(len(ready) - index, slot)

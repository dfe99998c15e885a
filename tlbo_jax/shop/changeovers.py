"""One order of all operations that suits their times, what they wait for, and the changeovers.

Times leave it open only among operations of length zero at one instant. There it takes a search
for Hamiltonian paths, one on each machine, which jobs, links and consecutive instants bind.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import groupby, pairwise
from random import Random
from typing import NamedTuple

from tlbo_jax.shop.links import Awaited, in_turn
from tlbo_jax.shop.parts import EMPTY
from tlbo_jax.shop.ticks import Exact

_TRIALS, _TRIALS_EACH = 4_000_000, 30  # for a schedule, and more for each operation in a search


class Slot(NamedTuple):
    start: Exact
    end: Exact
    job: int
    step: int
    machine: int
    family: int
    begun: Exact  # the start and the end in the machine's working time
    done: Exact


Changeover = Callable[[int, int, int], Exact]  # machine, from, to
Frees = dict[Slot, list[Slot]]  # those of length zero that wait for each, at its instant
UNUSED = Slot(-1, 0, -1, -1, -1, EMPTY, 0, 0)  # what comes before a machine's first


@dataclass(eq=False)
class _Tie:
    """A machine's slots of length zero at one instant."""

    slots: list[Slot]
    before: Slot  # on that machine, as listed
    after: list[Slot]  # those that may come next there
    bound: list["_Tie"] = field(default_factory=list)  # those whose order bears on this one's

    @cached_property
    def next_families(self) -> set[int]:
        return {slot.family for slot in self.after}


def in_order(
    slots: Sequence[Slot], changeover: Changeover, awaited: Awaited
) -> tuple[list[Slot], set[Slot]]:
    """The slots in an order with time for every changeover, if there is one.

    Also those whose changeover must not be judged, since the search gave up before it knew.
    """
    order, frees = _by_time(slots, awaited)
    moved, unsure = dict[Slot, Slot](), set[Slot]()
    trials, places = _TRIALS, {x: place for place, x in enumerate(order) if x in frees}

    def searched(ties: list[_Tie]) -> list[Slot] | None:
        nonlocal trials
        search = _Search(ties, frees, changeover, trials := trials // 2)
        path = search.path()
        trials += max(search.trials, 0)
        return path

    for part in _parts(_ties(order, frees), changeover):
        if path := searched(part):
            moved.update(zip(sorted(path, key=places.__getitem__), path, strict=True))
        elif path is None:  # one machine alone may still show that there is no order
            for _, own in groupby(sorted(part, key=_machine), _machine):
                if searched(ties := list(own)) != []:
                    unsure.update(x for tie in ties if tie.slots[1:] for x in tie.slots + tie.after)
    return [moved.get(slot, slot) for slot in order] if moved else order, unsure


def _by_time(slots: Sequence[Slot], awaited: Awaited) -> tuple[list[Slot], Frees]:
    instant = {(x.start, (x.job, x.step)): x for x in slots if x.start == x.end}
    before: Frees = {}
    frees: Frees = {slot: [] for slot in instant.values()}
    for (start, cell), slot in instant.items():
        before[slot] = [instant[start, x] for x in awaited(cell) if (start, x) in instant]
        for earlier in before[slot]:
            frees[earlier].append(slot)
    order = sorted(slots)
    return in_turn(order, lambda slot: before.get(slot, ())) if before else order, frees


def _machine(tie: _Tie) -> int:
    return tie.slots[0].machine


def _ties(order: list[Slot], frees: Frees) -> list[_Tie]:
    by_machine: dict[int, list[Slot]] = {x.machine: [] for x in order if x.start == x.end}
    for slot in order if by_machine else ():
        if slot.machine in by_machine:
            by_machine[slot.machine].append(slot)
    ties: list[_Tie] = []
    for queue in by_machine.values():
        groups = [[UNUSED], *(list(x) for _, x in groupby(queue, lambda slot: slot[:2])), []]
        for before, own, after in zip(groups, groups[1:], groups[2:], strict=False):
            if own[0].start == own[0].end:
                ties.append(_Tie(own, before[-1], after))
    pairs = [
        (a, b) for a, b in pairwise(ties) if a.after is b.slots and a.slots[1:] and a.after[1:]
    ]
    tie_of = {slot: tie for tie in ties for slot in tie.slots}
    pairs += [(tie, tie_of[later]) for slot, tie in tie_of.items() for later in frees[slot]]
    for a, b in pairs:
        a.bound.append(b)
        b.bound.append(a)
    return ties


def _parts(ties: list[_Tie], changeover: Changeover) -> Iterator[list[_Tie]]:
    """Each set of ties that are bound together and will not do as listed, in the order of time."""
    seen: set[_Tie] = set()
    for tie in ties:
        listed = pairwise([tie.before, *tie.slots, *tie.after[:1]])
        if len(tie.slots) < 2 or tie in seen:
            continue
        if any(changeover(b.machine, a.family, b.family) > b.begun - a.done for a, b in listed):
            part = [tie]
            seen.add(tie)
            for member in part:
                part += (fresh := set(member.bound) - seen)
                seen |= fresh
            yield sorted(part, key=lambda x: x.slots[0])


class _Search:
    """Depth first, slot by slot. It remembers each dead end by a random code."""

    def __init__(self, ties: list[_Tie], frees: Frees, changeover: Changeover, trials: int) -> None:
        self._ties, self._changeover, self._random = ties, changeover, Random(0)
        self._tie = {slot: tie for tie in ties for slot in tie.slots}
        self.trials = trials + _TRIALS_EACH * len(self._tie)
        self._codes: dict[object, int] = defaultdict(partial(self._random.getrandbits, 128))
        self._dead: set[int] = set()
        self._frees = self._links(frees)

    def path(self) -> list[Slot] | None:
        """Empty if there is none, and None if the trials ran out.

        A bad early move may show only much later, so it often starts again in another order.
        """
        while self.trials > 0:
            self._start()
            stack, patience = [self._moves(0, 0)], 2 * len(self._tie)
            while patience and self.trials > 0:
                if not stack or len(self._path) == len(self._tie):
                    return self._path
                if deeper := next(stack[-1], None):
                    stack.append(self._moves(*deeper))
                else:
                    stack.pop()
                    patience -= 1
        return None

    def _start(self) -> None:
        self._path: list[Slot] = []
        self._last: dict[int, int | None] = {}  # by machine: its family, unless a tie's `before`
        self._left = {tie: Counter(x.family for x in tie.slots) for tie in self._ties}
        self._waits = {tie: Counter[_Tie]() for tie in self._ties}  # its held slots, by holder
        self._held = Counter[Slot]()  # by how many
        for earlier, freed in self._frees.items():
            for later in freed:
                self._waits[self._tie[later]][self._tie[earlier]] += 1
                self._held[later] += 1
        self._ready: dict[tuple[_Tie, int], list[Slot]] = defaultdict(list)  # by family
        for slot in self._random.sample(list(self._tie), len(self._tie)):
            self._ready[self._tie[slot], slot.family] += [slot] * (not self._held[slot])

    def _links(self, frees: Frees) -> Frees:
        """Within these ties. Slots without any are alike within a family, and go in turn."""
        links = {x: own for x in self._tie if (own := [y for y in frees[x] if y in self._tie])}
        linked = set(links).union(*links.values())
        alike: dict[tuple[_Tie, int], list[Slot]] = defaultdict(list)
        for slot, tie in self._tie.items():
            alike[tie, slot.family] += [slot] * (slot not in linked)
        return links | {a: [b] for slots in alike.values() for a, b in pairwise(slots)}

    def _moves(self, first: int, code: int) -> Iterator[tuple[int, int]]:
        """Makes each move in turn, and takes it back. The ties before the `first` are done."""
        while not self._left[self._ties[first]]:
            first += 1
        ties = [self._ties[first]]  # and those that it waits for; the rest can come later
        for tie in ties:
            for family in self._families(tie):
                for index in range(len(self._ready[tie, family])):
                    yield from ((first, x) for x in self._move(tie, family, index, code))
            self.trials -= len(self._waits[tie])
            ties += [x for x, count in self._waits[tie].items() if count and x not in ties]
        self._dead.add(code)

    def _families(self, tie: _Tie) -> Iterator[int]:
        """Those that can come next, and leave a way through the others. Rare ones go last."""
        left, last, machine = self._left[tie], self._last.get(_machine(tie)), _machine(tie)
        if len(tie.slots) == 1:  # its neighbours see to its changeovers
            yield tie.slots[0].family
            return
        begun = left.total() < len(tie.slots)
        last = tie.before.family if last is None else last
        gap = 0 if begun else tie.slots[0].begun - tie.before.done
        self.trials -= len(left)
        merit = {x: (x == last and n > 8, n * (1 + self._random.random())) for x, n in left.items()}
        for family in sorted(merit, key=merit.__getitem__, reverse=True):
            if self._ready[tie, family] and self._changeover(machine, last, family) <= gap:
                same = begun and family == last and left[family] > 1
                if same or self._leads_on(tie, family):
                    yield family

    def _leads_on(self, tie: _Tie, family: int) -> bool:
        """Whether all that would be left can be reached, and can end in time for what follows."""
        change = partial(self._changeover, _machine(tie))
        reached, rest = [family], [x for x, n in self._left[tie].items() if n > (x == family)]
        lasts, nexts = rest or [family], tie.next_families
        self.trials -= len(nexts)
        for old in reached:
            self.trials -= len(rest)
            reached += [x for x in rest if not change(old, x)]
            rest = [x for x in rest if change(old, x)]
        gap = tie.after[0].begun - tie.slots[0].done if nexts else 0
        return not rest and (not nexts or any(change(x, y) <= gap for x in lasts for y in nexts))

    def _move(self, tie: _Tie, family: int, index: int, code: int) -> Iterator[int]:
        """Gives the new code while the move is made, unless that is a dead end."""
        ready, left, machine = self._ready[tie, family], self._left[tie], _machine(tie)
        slot, old = ready.pop(~index), self._last.get(machine)
        left[family] -= 1
        if not left[family]:
            del left[family]
        matters = left or (len(tie.slots) > 1 and len(tie.after) > 1)
        self._last[machine] = new = family if matters else None
        self._path.append(slot)
        for later in (freed := self._frees.get(slot, [])):
            self._held[later] -= 1
            self._waits[self._tie[later]][tie] -= 1
            self._ready[self._tie[later], later.family] += [later] * (not self._held[later])
        self.trials -= 4 + max(len(freed), 1)
        code ^= self._codes[slot] ^ self._codes[machine, old] ^ self._codes[machine, new]
        if code not in self._dead:
            yield code
        for later in freed:
            if not self._held[later]:
                self._ready[self._tie[later], later.family].pop()
            self._held[later] += 1
            self._waits[self._tie[later]][tie] += 1
        self._path.pop()
        self._last[machine] = old
        left[family] += 1
        ready.insert(len(ready) - index, slot)

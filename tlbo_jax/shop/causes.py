"""Where a job's time goes in a schedule, from its release to its end.

We go back from its last operation, each time to what that waited for longest. That is its previous
step, or the last step of a part. Every moment on this chain has exactly one cause.
"""

from collections import Counter
from collections.abc import Iterator
from decimal import localcontext
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np

from tlbo_jax.errors import InputError
from tlbo_jax.shop import links
from tlbo_jax.shop.crew_causes import CrewCauses, Share
from tlbo_jax.shop.instance import Instance, as_general
from tlbo_jax.shop.operations import Cell, Operation, pauses_of
from tlbo_jax.shop.parts import Name
from tlbo_jax.shop.pauses import Pauses, merged, without
from tlbo_jax.shop.reporting import last_report
from tlbo_jax.shop.ticks import CONTEXT, exact
from tlbo_jax.shop.turns import Turns

_FINER = 10**4  # than the shop's ticks, since an edited or re-planned time may lie between two
_NAMED = 3  # operators of a crew
_WORDS = {
    "work": "work on {}",
    "queue": "queue at {}",
    "changeover": "changeover of {}",
    "closed": "closed hours of {}",
    "downtime": "downtime of {}",
    "operator": "wait for {}",
    "off": "off hours of {}",
    "unbroken": "wait for a long enough shift of {}",
    "idle": "held back, though {} is free",
    "wait": "wait after {}",
    "release": "release of a later step or a part",
    "past": "before the re-plan",
}


class Cause(NamedTuple):
    kind: str  # a key of `_WORDS`
    machine: Name | None
    job: Name  # whose time it is: the job in question, or one that it waits for
    operators: tuple[Name, ...] = ()  # of whom none is to be had

    def text(self, asked: Name) -> str:
        """Words it for someone who has `asked` about that job."""
        where = f"{self._who()} at {self.machine}" if self.operators else self.machine
        text = _WORDS[self.kind].format(where)
        return text if self.job == asked else f"{text}, for {self.job}"

    def _who(self) -> str:
        names = ", ".join(map(str, self.operators[:_NAMED]))
        if len(self.operators) > _NAMED:
            names += f" and {len(self.operators) - _NAMED:,} more"
        return f"the operators {names}" if len(self.operators) > 1 else f"the operator {names}"


class _Stretch(NamedTuple):
    """A piece of the chain. While it is "queue", its machine and operators decide the causes."""

    kind: str
    machine: int | None
    cell: Cell
    begin: int
    end: int


class _Machine(NamedTuple):
    """A machine's time. Each of the `layers` covers those before it, and adds one cause."""

    layers: dict[str, Pauses]
    hours: Pauses
    spans: np.ndarray  # [N, 2] of its operations, in order
    jobs: list[int]  # of those


def job_named(shop: Instance, name: Name) -> int:
    """Finds the number of the job that the user asks about."""
    names = list(map(str, shop.job_names))
    if str(name) in names:
        return names.index(str(name))
    whole = shop.labels.whole
    if whole and str(name) in map(str, whole.job_names):
        raise InputError(f"the job {name!r} is done or cancelled, so it is not in the schedule")
    folded = {x.casefold(): x for x in names}
    asked = str(name).casefold()
    # An order with several products has a job for each, such as W1/Shaft.
    near = [x for x in folded if x.rpartition("/")[0] == asked and asked not in folded]
    near = near or get_close_matches(asked, folded, 1)
    way = (
        f"is it {' or '.join(repr(folded[x]) for x in near)}?"
        if near
        else f"the first is {names[0]!r}"
    )
    raise InputError(f"{shop.name} has no job {name!r} to explain; {way}")


class Causes:
    """Explains a valid schedule. After a re-plan, the time before `now` is not looked into."""

    def __init__(
        self,
        shop: Instance,
        placed: dict[Cell, Operation],
        queues: dict[int, list[tuple[Cell, int]]],
        now: float | None,
    ) -> None:
        """Takes the schedule as `by_cell` and the validator's `queues` give it."""
        parts = as_general(shop).general
        assert parts
        self._shop = shop
        self._scale = _FINER * 10 ** int(shop.decimals)
        self._releases = np.asarray(parts.releases, np.int64) * _FINER
        self._waits = np.asarray(parts.waits, np.int64) * _FINER
        self._awaited = links.awaited(np.asarray(parts.links))
        self._now = self._fine(last_report(shop, placed.values()) if now is None else now)
        self._last = {job: (job, step) for job, step in placed}
        self._spans = {cell: (self._fine(x.start), self._fine(x.end)) for cell, x in placed.items()}
        hours = pauses_of(shop)
        self._on = {cell: machine for machine, queue in queues.items() for cell, _ in queue}
        self._machines = {x: self._machine(x, hours[x], queue) for x, queue in queues.items()}
        last_end = max(end for _, end in self._spans.values())
        self._crews = CrewCauses(Turns(shop, placed), _FINER, last_end)
        # By its machine and start, unbroken work that would have paused, had it begun sooner. It
        # has its operator, if that is who would have.
        self._needed_room: dict[tuple[int, int], tuple[int, ...]] = {}
        for job, step, _ in np.argwhere(parts.unbroken).tolist():
            machine = self._on[job, step]
            start, end = self._spans[job, step]
            own = self._machines[machine].hours
            sooner = own.worked(start) - _FINER
            if own.first_room(sooner, end - start) > sooner:
                self._needed_room[machine, start] = ()
            elif operators := self._crews.needed_room((job, step)):
                self._needed_room[machine, start] = operators

    def main(self, job: int) -> Cause | None:
        """The largest cause that lies ahead, or None if the job has ended."""
        ahead = (x for x, _ in self._times(job).most_common() if x.kind != "past")
        return next(ahead, None)

    def why(self, job: int) -> dict[str, Any]:
        """The JSON's member `why`."""
        behind = self._behind(job)
        parts: list[dict[str, Any]] = []
        for cause, time in self._times(job).most_common():
            kind, machine, owner, operators = cause
            part: dict[str, Any] = {
                "kind": kind,
                "machine": machine,
                "job": owner,
                "time": self._time(time),
            }
            if operators:
                part["operators"] = list(operators)
            if kind in ("queue", "operator"):
                others = behind[cause].most_common()
                part["behind"] = [{"job": name, "time": self._time(x)} for name, x in others]
            parts.append(part)
        release, end = map(self._time, self._life(job))
        return {"job": self._shop.job_names[job], "release": release, "end": end, "parts": parts}

    def _life(self, job: int) -> tuple[int, int]:
        """A job's release and end. Work that was kept may have begun before today's release."""
        first_start, _ = self._spans[job, 0]
        _, end = self._spans[self._last[job]]
        return min(self._releases.item(job, 0), first_start), end

    def _chain(self, job: int) -> Iterator[tuple[str, int | None, Cell, int]]:
        """Goes back from the job's end to time 0. Yields each `_Stretch` without its end."""
        cell: Cell | None = self._last[job]
        while cell:
            start, _ = self._spans[cell]
            earlier = max(self._awaited(cell), key=self._wait_end, default=None)
            wait_end = self._wait_end(earlier) if earlier else 0
            ready = max(wait_end, self._releases.item(cell))
            yield "work", self._on[cell], cell, start
            yield "queue", self._on[cell], cell, ready
            yield "release", None, cell, wait_end
            if earlier:
                _, earlier_end = self._spans[earlier]
                yield "wait", self._on[earlier], earlier, earlier_end
            cell = earlier

    def _stretches(self, job: int) -> Iterator[_Stretch]:
        """Cuts the chain to the job's life and to now. Rounded times may overlap in it."""
        release, until = self._life(job)
        since = min(max(release, self._now), until)
        yield _Stretch("past", None, (job, 0), release, since)
        for kind, machine, cell, time in self._chain(job):
            if until == since:
                break
            begin = min(max(time, since), until)
            yield _Stretch(kind, machine, cell, begin, until)
            until = begin

    def _times(self, job: int) -> Counter[Cause]:
        times: Counter[Cause] = Counter()
        for stretch in self._stretches(job):
            for cause, time in self._split(stretch):
                times[cause] += time
        return +times

    def _cause(self, kind: str, stretch: _Stretch, operators: tuple[int, ...] = ()) -> Cause:
        job, _ = stretch.cell
        names = tuple(self._shop.operator_names[operator] for operator in operators)
        machine = None if stretch.machine is None else self._shop.machine_names[stretch.machine]
        return Cause(kind, machine, self._shop.job_names[job], names)

    def _split(self, stretch: _Stretch) -> Iterator[tuple[Cause, int]]:
        kind, number, _, begin, end = stretch
        left = end - begin
        if number is None or kind == "wait":
            yield self._cause(kind, stretch), left
            return
        for cause, layer in self._layers(stretch).items():
            outside = layer.worked(end) - layer.worked(begin)
            yield self._cause(cause, stretch), left - outside
            left = outside
        for share in self._shares(stretch):
            yield self._cause(share.kind, stretch, share.operators), share.time
            left -= share.time
        if kind == "work":
            yield self._cause("work", stretch), left
        elif (number, end) in self._needed_room:
            yield self._cause("unbroken", stretch, self._needed_room[number, end]), left
        else:
            yield self._cause("idle", stretch), left

    def _layers(self, stretch: _Stretch) -> dict[str, Pauses]:
        """Gives those of its machine's layers that count in a queue, or in work."""
        assert stretch.machine is not None
        machine = self._machines[stretch.machine]
        if stretch.kind == "work":
            return {"downtime": machine.layers["downtime"], "closed": machine.hours}
        return machine.layers

    def _shares(self, stretch: _Stretch) -> Iterator[Share]:
        """Gives the operators' shares of the time that the machine's layers leave."""
        kind, _, cell, begin, end = stretch
        *_, covered = self._layers(stretch).values()
        return self._crews.shares(cell, kind == "work", covered, begin, end)

    def _behind(self, job: int) -> dict[Cause, Counter[Name]]:
        """For each wait for a machine or operators, how much of it is behind each other job."""
        behind: dict[Cause, Counter[Name]] = {}
        for stretch in self._stretches(job):
            kind, number, _, begin, end = stretch
            if kind != "queue" or number is None:
                continue
            machine = self._machines[number]
            others = behind.setdefault(self._cause(kind, stretch), Counter())
            edges = machine.layers["downtime"].worked(np.clip(machine.spans, begin, end))
            times = edges[:, 1] - edges[:, 0]
            for place in np.flatnonzero(times):
                others[self._shop.job_names[machine.jobs[place]]] += times.item(place)
            for share in self._shares(stretch):
                cause = self._cause(share.kind, stretch, share.operators)
                others = behind.setdefault(cause, Counter())
                for other, time in self._crews.behind(share).items():
                    others[self._shop.job_names[other]] += time
        return behind

    def _machine(self, number: int, pauses: Pauses, queue: list[tuple[Cell, int]]) -> _Machine:
        """A night through which another job stays on the machine counts as queueing behind it."""
        hours = Pauses(pauses.spans * _FINER)
        spans = np.array([self._spans[cell] for cell, _ in queue], np.int64)
        starts = spans[:, 0]
        changeovers = np.array([ticks for _, ticks in queue], np.int64) * _FINER
        changing = np.stack([hours.moment(hours.worked(starts) - changeovers), starts], axis=1)
        roster = self._shop.labels.roster
        stops = np.array(roster.downtime[number] if roster else (), float) * self._scale
        not_down = without([0, spans.max()], np.minimum(stops, spans.max()).round())
        added = {
            "downtime": without(hours.spans, not_down),  # as it was rounded in the pauses
            "queue": spans,
            "closed": hours.spans,
            "changeover": changing,
        }
        layers = {}
        covered = merged([])
        for cause, more in added.items():
            covered = merged(np.concatenate([covered, more]))
            layers[cause] = Pauses(covered)
        return _Machine(layers, hours, spans, [job for (job, _), _ in queue])

    def _wait_end(self, cell: Cell) -> int:
        _, end = self._spans[cell]
        return end + self._waits.item(cell)

    def _fine(self, time: float) -> int:
        with localcontext(CONTEXT):
            return round(exact(time) * self._scale)

    def _time(self, fine: int) -> int | float:
        return fine / self._scale if fine % self._scale else fine // self._scale

"""Checks what `from_jobs` is told of operators, and makes the offers for `layout`."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from numbers import Number
from typing import Any, NamedTuple

from tlbo_jax.errors import InputError
from tlbo_jax.shop.arguments import NamedRows, checked_name, times_by_operation
from tlbo_jax.shop.parts import Name
from tlbo_jax.shop.staffing import Offer, identical_names


class Skills(NamedTuple):
    """The argument `operators` of `Instance.from_jobs`."""

    names: list[Name]
    members: dict[Name, tuple[int, ...]]  # by name or skill, the operators' numbers
    are_identical: bool = False  # then every step needs one, and they have no hours

    @property
    def listed(self) -> list[Name]:
        """Those who have hours of their own."""
        return [] if self.are_identical else self.names


def skills_of(operators: Any) -> Skills:
    if operators is None:
        return Skills([], {})
    if isinstance(operators, Number):
        return Skills([*identical_names(operators)], {}, are_identical=True)
    if isinstance(operators, str) or not isinstance(operators, Collection):
        raise InputError("operators must be a number, a list of names, or a dict of their skills")
    names = [checked_name(name, "operators") for name in operators]
    if len(set(map(str, names))) < len(names):
        raise InputError("operators: a name is listed twice")
    members: dict[Name, dict[int, None]] = defaultdict(dict)
    for number, name in enumerate(names):
        members[name][number] = None
        own = operators[name] if isinstance(operators, Mapping) else None
        if isinstance(own, str) or not isinstance(own, Collection):
            own = [] if own is None else [own]
        for skill in own:
            if checked_name(skill, f"operators: {name}") != name and skill in names:
                raise InputError(f"operators: {skill!r} is both an operator and a skill of {name}")
            members[skill][number] = None
    return Skills(names, {name: tuple(numbers) for name, numbers in members.items()})


def with_offers(named: NamedRows, skills: Skills, attended: Any) -> NamedRows:
    """Adds who can do each step. `attended` is the argument of that name."""
    if attended is not None and not skills.names:
        raise InputError("attended needs operators")
    setups = times_by_operation(attended, "attended", named.steps)
    numbers = {name: number for number, name in enumerate(named.machines)}
    everyone = tuple(range(len(skills.names))) if skills.are_identical else ()

    def members(who: Name, where: str) -> tuple[int, ...]:
        if who not in skills.members:
            way = _way_to_list(who, skills)
            raise InputError(f"{where}: {who!r} is no operator, nor a skill that one has; {way}")
        return skills.members[who]

    offers = {}
    steps = ((job, *step) for job, route in named.steps.items() for step in enumerate(route))
    for operation, (job, step, offered) in enumerate(steps):
        if not everyone and not any(who is not None for _, who in offered):
            continue
        where = f"job {job}, step {step}"
        setup = setups[operation] if setups else None
        if setup is not None and setup > min(offered.values()):
            raise InputError(f"attended: {where} takes {min(offered.values())}, less than {setup}")
        offers[operation] = [
            Offer(numbers[machine], everyone if who is None else members(who, where), time, setup)
            for (machine, who), time in offered.items()
        ]
    return named._replace(details=replace(named.details, offers=offers))


def notes(named: NamedRows, skills: Skills) -> tuple[str, ...]:
    """Says so if operators are listed in vain."""
    if named.details.offers or not skills.listed:
        return ()
    return (
        "operators: no step names an operator or a skill, so nobody is needed; name them in the "
        "steps, as in {('Mill', 'Ann'): 3}",
    )


def _way_to_list(who: Name, skills: Skills) -> str:
    """Tables have several skills in one text, which here is a single skill."""
    for skill in skills.members:
        parts = re.split(r"\s*[|;,]\s*", str(skill))
        if len(parts) > 1 and str(who) in parts:
            return f"in operators, write {skill!r} as the list {parts}"
    return "list them in operators"

"""The operators of the declared form, and which of them can attend each row of the routings."""

from collections.abc import Sequence
from functools import cache
from itertools import chain

from tlbo_jax.formats.account import Account, Weight
from tlbo_jax.formats.offers import Need
from tlbo_jax.planner.declared import machines
from tlbo_jax.planner.declared.form import SETUP, Form, Sheet, cells
from tlbo_jax.shop.parts import Name
from tlbo_jax.shop.staffing import identical_names


def names(form: Form) -> list[Name]:
    """Name the operators in the order in which they are numbered, with each count written out."""
    if form.settings.operators:
        return [*identical_names(form.settings.operators)]
    return list(chain.from_iterable(machines.identical(form.operators).values()))


def needs(form: Form, rows: Sheet, account: Account) -> Sequence[Need | None]:
    """Say whom each row needs. The list is empty if the shop has no operators."""
    numbers = {name: number for number, name in enumerate(names(form))}
    if not numbers:
        return ()
    members = machines.members(form.operators)

    @cache
    def need(named: tuple[Name, ...] | None, attended: str | None) -> Need | None:
        if form.settings.operators:
            return Need((), tuple(numbers.values()), attended == SETUP)
        if not named:
            return None
        able = {numbers[member] for name in named for member in members[name]}
        return Need(named, tuple(sorted(able)), attended == SETUP)

    found = list(map(need, cells(rows, "operator"), cells(rows, "attended")))
    _doubt_setups(rows, found, account)
    return found


def _doubt_setups(rows: Sheet, found: Sequence[Need | None], account: Account) -> None:
    """Note the rows that are attended for their setup, but lack a setup or an operator."""
    doubts: dict[bool, int] = {}  # the first row, by whether it names an operator
    for row, (part, setup) in enumerate(
        zip(cells(rows, "attended"), cells(rows, "setup"), strict=True)
    ):
        if part == SETUP and not (setup and found[row]):
            doubts.setdefault(bool(found[row]), row)
    for has_operator, row in doubts.items():
        lack = "has no setup" if has_operator else "names no operator"
        way = "give it a Setup, or write all" if has_operator else "fill in its Operator"
        account.assume(
            rows["attended"].where(row),
            f"a step that is attended for its setup, but {lack}, needs nobody",
            f"if it does need someone, {way}",
            spare=True,
            weight=Weight.USUAL,
        )

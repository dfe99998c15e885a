"""What became of each part of an input: applied, assumed, not applied or ignored.

The fifth way is to refuse it, with an InputError. A strict reading also refuses whatever would
be assumed or not applied.
"""

import warnings
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from enum import IntEnum

from tlbo_jax.errors import AssumptionWarning, InputError
from tlbo_jax.formats.source import warn
from tlbo_jax.shop.instance import Labels

_SHOWN = 10


class Unusable(InputError):
    """Of a whole column or sheet. If the shop can do without, it is not applied."""


class Weight(IntEnum):
    """How much rests on an assumption. The user is told of the weightiest first."""

    SLIGHT = 0  # something is left out that the work is unlikely to need
    USUAL = 1
    HEAVY = 2  # under the other reading, most of the shop would be another


@dataclass
class Account:
    """Of one shop. Nothing is said until it is closed, so a trial reading stays silent."""

    strict: bool = False  # the user asked for it
    declared: bool = False  # a template workbook: strict, and its conventions are no guesses
    fates: dict[tuple[str, str], str] = field(default_factory=dict)  # by a column's place and title
    _assumed: dict[str, Weight] = field(default_factory=dict)
    _left: list[tuple[str, str]] = field(default_factory=list)  # the name and the cause
    _ignored: list[str] = field(default_factory=list)
    _refused: list[str] = field(default_factory=list)

    def assume(
        self, where: str, reading: str, way: str, spare: bool = False, weight: Weight | None = None
    ) -> None:
        """`way` leads to the other reading. What is `spare`, a template may keep for later."""
        if weight is None:
            weight = Weight.SLIGHT if spare else Weight.USUAL
        sentence = f"{where}: {reading}; {way}"
        self._assumed.setdefault(sentence, weight)
        if self.strict or (self.declared and not spare):
            self._refused.append(sentence)

    def leave(self, where: str, name: str, cause: str) -> None:
        """A column, sheet or member that constrains the schedule is not applied."""
        self._left.append((name, cause))
        if self.strict or self.declared:
            self._refused.append(f"{where}: {name!r} is not applied: {cause}")

    def ignore(self, what: str) -> None:
        """Of something that says nothing about the work."""
        self._ignored.append(f"ignored {what}")

    def close(self, labels: Labels) -> Labels:
        if refused := list(dict.fromkeys(self._refused)):
            more = [f"and {len(refused) - _SHOWN} more"] * (len(refused) > _SHOWN)
            way = "" if self.declared else " (--template, without --strict, writes it as read)"
            first = f"a strict reading must be sure of the shop{way}, but here:"
            raise InputError("\n  ".join([first, *refused[:_SHOWN], *more]))
        own = sorted(self._assumed, key=self._assumed.__getitem__, reverse=True)
        for sentence in own:
            warnings.warn(sentence, AssumptionWarning, stacklevel=1)
        for message in dict.fromkeys([*self._not_applied(), *self._ignored]):
            warn(message)
        assumed = tuple(dict.fromkeys([*labels.assumed, *own]))
        left = tuple(dict.fromkeys([*labels.not_applied, *(name for name, _ in self._left)]))
        return replace(labels, assumed=assumed, not_applied=left)

    def _not_applied(self) -> list[str]:
        """A sentence for each cause."""
        by_cause = defaultdict(list)
        for name, cause in dict.fromkeys(self._left):
            by_cause[cause].append(name)
        sentences = []
        for cause, names in by_cause.items():
            verb, pronoun = ("are", "them") if names[1:] else ("is", "it")
            left = f"{some(names, 40)} {verb} not applied"
            sentences.append(f"{left}, so the schedule may break {pronoun}: {cause}")
        return sentences


def some(names: Collection[object], most: int = 12) -> str:
    """For a message."""
    shown = ", ".join(repr(x[:60] if isinstance(x, str) else x) for x in list(names)[:most])
    return shown + f" and {len(names) - most:,} more" * (len(names) > most)

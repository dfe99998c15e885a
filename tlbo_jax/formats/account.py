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
    """A whole column or sheet cannot be read. If the shop can do without, it is not applied."""


class Weight(IntEnum):
    """How much rests on an assumption. The user is told of the weightiest first."""

    SLIGHT = 0  # something is left out that the work is unlikely to need
    USUAL = 1
    HEAVY = 2  # under the other reading, most of the shop would be another


@dataclass
class Account:
    """The record of what became of each part of one shop's input.

    Nothing is said until it is closed, so a trial reading stays silent.
    """

    strict: bool = False  # the user asked for it
    declared: bool = False  # a template workbook: strict, and its conventions are no guesses
    fates: dict[tuple[str, str], str] = field(default_factory=dict)  # by a column's place and title
    _assumed: dict[str, Weight] = field(default_factory=dict)
    _unapplied: list[tuple[str, str]] = field(default_factory=list)  # the name and the cause
    _ignored: list[str] = field(default_factory=list)
    _refused: list[str] = field(default_factory=list)

    def assume(
        self, where: str, reading: str, way: str, spare: bool = False, weight: Weight | None = None
    ) -> None:
        """Record that the input at `where` is taken as the `reading` says, which may be wrong.

        The `way` tells the user how to get the other reading. A strict reading refuses every
        assumption. So does a template, unless the assumption is `spare`.
        """
        if weight is None:
            weight = Weight.SLIGHT if spare else Weight.USUAL
        sentence = f"{where}: {reading}; {way}"
        self._assumed.setdefault(sentence, weight)
        if self.strict or (self.declared and not spare):
            self._refused.append(sentence)

    def leave(self, where: str, name: str, cause: str) -> None:
        """Record that something which constrains the schedule is not applied."""
        self._unapplied.append((name, cause))
        if self.strict or self.declared:
            self._refused.append(f"{where}: {name!r} is not applied: {cause}")

    def ignore(self, what: str) -> None:
        """Record that something is skipped because it says nothing about the work."""
        self._ignored.append(f"ignored {what}")

    def close(self, labels: Labels) -> Labels:
        """Warn of all that was recorded and add it to the labels, or refuse the input."""
        if self._refused:
            raise InputError(self._refusal())
        weightiest_first = sorted(self._assumed, key=self._assumed.__getitem__, reverse=True)
        for sentence in weightiest_first:
            warnings.warn(sentence, AssumptionWarning, stacklevel=1)
        for message in dict.fromkeys([*self._not_applied(), *self._ignored]):
            warn(message)
        assumed = tuple(dict.fromkeys([*labels.assumed, *weightiest_first]))
        names = [name for name, _ in self._unapplied]
        not_applied = tuple(dict.fromkeys([*labels.not_applied, *names]))
        return replace(labels, assumed=assumed, not_applied=not_applied)

    def _refusal(self) -> str:
        refused = list(dict.fromkeys(self._refused))
        way = "" if self.declared else " (--template, without --strict, writes it as read)"
        lines = [f"a strict reading must be sure of the shop{way}, but here:", *refused[:_SHOWN]]
        if len(refused) > _SHOWN:
            lines.append(f"and {len(refused) - _SHOWN} more")
        return "\n  ".join(lines)

    def _not_applied(self) -> list[str]:
        """Say what is not applied, in a sentence for each cause."""
        by_cause = defaultdict(list)
        for name, cause in dict.fromkeys(self._unapplied):
            by_cause[cause].append(name)
        sentences = []
        for cause, names in by_cause.items():
            verb, pronoun = ("are", "them") if len(names) > 1 else ("is", "it")
            left = f"{some(names, 40)} {verb} not applied"
            sentences.append(f"{left}, so the schedule may break {pronoun}: {cause}")
        return sentences


def some(names: Collection[object], most: int = 12) -> str:
    """Quote the first few names for a message, and count the rest."""
    shown = ", ".join(repr(x[:60] if isinstance(x, str) else x) for x in list(names)[:most])
    if len(names) > most:
        return f"{shown} and {len(names) - most:,} more"
    return shown

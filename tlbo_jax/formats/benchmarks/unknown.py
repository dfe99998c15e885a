"""Layouts that are known, and not read. A complete file in one must not be called truncated."""

import re

from tlbo_jax.errors import InputError

_LAYOUTS = {
    "MiniZinc or AMPL data": r"(?m)^\s*(param +)?\w+ *:?= *([0-9]+ *;|\[\||array[12]d)",
    "a list of routes": r"\[\s*\[\s*[(\[]\s*[0-9]+\s*,\s*[0-9]+\s*[)\]]",
    "XML or HTML": r"\A\s*<[?!a-zA-Z]",
    "one number a line, as OR-Tools has it": r"\A(\s*[0-9]+[ \t]*\n){8}",
}


def refusal(layout: str) -> InputError:
    return InputError(
        f"is {layout}, a layout that is not read; write a table with the columns Job, Step, "
        f"Machine and Duration, or a line 'jobs machines' and each job's machine and duration pairs"
    )


def check(text: str) -> None:
    """Refuse a text that could not be read by the name of its layout, if we know that."""
    for layout, pattern in _LAYOUTS.items():
        if re.search(pattern, text[:20_000]):
            raise refusal(layout) from None

"""`Instance.save`. A file is written only once its content has been read back as the same shop."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from itertools import repeat
from pathlib import Path
from typing import Any, NamedTuple

import jax

from tlbo_jax.errors import InputError
from tlbo_jax.formats.benchmarks import writers
from tlbo_jax.formats.writing import PathLike, check_writable, replacing
from tlbo_jax.planner import loading, template
from tlbo_jax.planner.declared.describing import form_of
from tlbo_jax.planner.declared.form import Form
from tlbo_jax.planner.tables.reading import Given
from tlbo_jax.shop.instance import Instance, checked_durations, on_host
from tlbo_jax.shop.padding import unpadded
from tlbo_jax.shop.parts import NEVER
from tlbo_jax.shop.reports import FIXED, UNKNOWN, WAITING

# Other programs would expect another content under these names.
_NOT_WRITTEN = "csv", "tsv", "xls", "xlsm", "ods", "npy", "npz", "gz", "zip"
# What a message calls the form's columns, where that is not the name of their sheet.
_PARTS = {
    "routings": {
        "job": "jobs' names",
        "step": "steps' names",
        "machine": "machines' names",
        "release": "releases",
        "wait": "waits",
        "family": "families",
        "predecessor": "predecessors",
        "unbroken": "unbroken work",
        "operator": "operators",
        **dict.fromkeys(("setup", "attended"), "attended times"),
        **dict.fromkeys(("spread", "shortest", "longest"), "spreads"),
        **dict.fromkeys(("duration", "place"), "durations"),
    },
    "orders": {
        "job": "jobs' names",
        "due": "due dates",
        "weight": "weights",
        "firm": "firm dates",
        "asap": "ASAP orders",
    },
    "machines": {"machine": "machines' names", "count": "unlimited machines", "shifts": "shifts"},
    "operators": {"shifts": "shifts"},
    "changeovers": {},
    "downtime": {},
    "overtime": {},
}
_SETTINGS = {"start": "start date", "waits": "clock", "spread": "spreads", "move_cost": "move cost"}


class _Column(NamedTuple):
    part: str  # what a message calls it
    sheet: str
    role: str


def save(shop: Instance, path: PathLike) -> None:
    ending = Path(path).suffix.lower().removeprefix(".")
    if ending in _NOT_WRITTEN:
        raise InputError(f"{path}: a shop is not saved as .{ending}; use .txt, .json or .xlsx")
    check_writable(path)
    shop = _checked(shop)
    with warnings.catch_warnings(action="ignore"), loading.exactly():
        try:
            content, first = (_as_template(shop), 0) if ending == "xlsx" else _as_text(shop, ending)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    with replacing(path) as file:
        file.write(content)
    if first != 0 and not shop.labels.machines:
        warnings.warn(
            f"{path}: this layout counts machines from {first}, and {shop.name} from 0, so the "
            f"shop's schedules do not fit the file; save it as .xlsx to keep the numbers",
            stacklevel=3,
        )


def _checked(shop: Instance) -> Instance:
    """Give the shop on the host, without any padding that it got in a stack."""
    if any(isinstance(x, jax.core.Tracer) for x in jax.tree.leaves(shop)):
        raise InputError("a shop cannot be saved under jit or vmap; return it, and save it then")
    if shop.machines.ndim > 2:
        raise InputError("a file holds one shop; save each member of the stack")
    shop = checked_durations(on_host(shop))
    states = {state for steps in shop.labels.progress or () for state in steps}
    if shop.labels.whole or states - {UNKNOWN, WAITING, FIXED}:
        raise InputError(
            f"{shop.name} has progress, which save cannot write; for a template that has it, give "
            f"its tables to the command line with --template"
        )
    if shop.labels.machines:
        return shop
    if general := shop.general:
        if (general.pauses < NEVER).any():
            raise InputError("the shop has left its calendar behind in JAX; save the original")
        if general.staff and not general.staff.needs.any():
            shop = replace(shop, general=general._replace(staff=None))
    return unpadded(shop)


def _as_template(shop: Instance) -> bytes:
    if cause := _empty_job(shop):
        raise InputError(cause)
    form = form_of(shop)
    content = template.workbook(form, shop, named_steps=True)
    try:
        lost = _lost(form, _read(content))
    except InputError as error:
        raise InputError(f"{shop.name} cannot be written as a template: {error}") from None
    if lost:
        raise InputError(f"a template cannot hold {shop.name}'s {', '.join(lost)}")
    return content


def _as_text(shop: Instance, ending: str) -> tuple[bytes, int]:
    """Give the content, and the number that the shop's first machine has in it."""
    causes = []
    for layout, text, first in writers.texts(shop, ending):
        names = shop.labels.machines or range(first, first + shop.num_machines)
        form = form_of(replace(shop, labels=replace(shop.labels, machines=names)))
        try:
            lost = _lost(form, _read(text.encode()))
        except InputError as error:
            if layout != "workers":
                causes.append(f"{shop.name} would not load from the layout {layout!r} ({error})")
                continue
            lost = ["operators"]  # as when a step needs no worker
        if not lost:
            return text.encode(), first
        parts = ", ".join(_explained(part, shop, layout) for part in lost)
        causes.append(f"the layout {layout!r} cannot hold {shop.name}'s {parts}")
    raise InputError(f"{causes[0]}; {_empty_job(shop) or 'save it as .xlsx'}")


def _explained(part: str, shop: Instance, layout: str) -> str:
    """Name the cause of a lost part, where that is narrower than the part itself."""
    general = shop.general
    if part == "durations" and layout == "json" and general and general.extras.any():
        return "alternatives with different durations"
    if part == "machines' names" and not shop.labels.machines:
        used = shop.alternatives[0]
        if unused := set(range(shop.num_machines)).difference(used.ravel().tolist()):
            return f"unused machine {min(unused)}"
    return part


def _empty_job(shop: Instance) -> str | None:
    """Say why a template cannot hold the shop, if it has a job without steps."""
    for job, is_empty in zip(shop.job_names, shop.machines[:, 0] < 0, strict=True):
        if is_empty:
            return f"job {job} has no steps, which a template cannot hold; leave it out for .xlsx"
    return None


def _read(content: bytes) -> Form:
    (back,) = loading.parse(content, "", None, None, Given({}))
    return form_of(back.instance)


def _lost(form: Form, back: Form) -> list[str]:
    """Name the parts that came back otherwise."""
    ours = dict(_columns(form))
    theirs = dict(_columns(back))
    changed = [x for x in ours | theirs if not _agree(ours.get(x), theirs.get(x), x.role)]
    # Where rows have come or gone, every column differs. So only the causes are named then.
    gone = [x.part for x in changed if x not in theirs]
    if "predecessor" in form.routings and any(x.role == "place" for x in changed):
        parts = ["predecessors", *gone]  # the layout of assemblies cuts its own jobs from them
    elif len(form.routings["job"].cells) != len(back.routings["job"].cells) and gone:
        parts = gone
    else:
        parts = [x.part for x in changed]
    return list(dict.fromkeys(parts))


def _columns(form: Form) -> Iterator[tuple[_Column, Any]]:
    """Yield each column with its cells, and each setting with its value."""
    for sheet, parts in _PARTS.items():
        for role, values in getattr(form, sheet).items():
            yield _Column(parts.get(role, sheet), sheet, role), values.cells
    for role, value in form.settings._asdict().items():
        if value is not None:
            yield _Column(_SETTINGS.get(role, role), "settings", role), value
    if form.progress:
        reports = [(x.job, x.step, x.state, *x.details) for x in form.progress]
        yield _Column("progress and fixed starts", "progress", ""), reports


def _agree(ours: Any, theirs: Any, role: str) -> bool:
    """Compare cells. The name "7" is read as the number 7, which is the same name."""
    if ours == theirs:
        return True
    if isinstance(ours, list | tuple) and isinstance(theirs, list | tuple):
        return len(ours) == len(theirs) and all(map(_agree, ours, theirs, repeat(role)))
    if all(isinstance(x, int | float | Decimal) for x in (ours, theirs)):
        is_float32 = role in ("shortest", "longest")  # all else has a spreadsheet's 15 digits
        return math.isclose(ours, theirs, rel_tol=1e-4 if is_float32 else 1e-14)
    return str(ours) == str(theirs)

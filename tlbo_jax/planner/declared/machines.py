"""The machines that each name stands for."""

from collections import defaultdict

from tlbo_jax.errors import MAX_MACHINES, InputError, check_size
from tlbo_jax.planner.declared.form import Sheet, cells
from tlbo_jax.shop.parts import Name

Members = dict[Name, list[Name]]


def identical(sheet: Sheet) -> Members:
    """With a count of 2, Lathe is Lathe 1 and Lathe 2."""
    counts: dict[Name, int] = {}
    names = cells(sheet, "machine")
    for row, (name, count) in enumerate(zip(names, cells(sheet, "count"), strict=True)):
        if count is not None and not (isinstance(count, int) and count > 0):
            raise InputError(
                f"{sheet['count'].where(row)}: {count} is no number of machines; write a whole "
                f"number from 1"
            )
        if count is not None and counts.setdefault(name, count) != count:
            raise InputError(
                f"{sheet['count'].where(row)}: {name} has {count} machines, but also "
                f"{counts[name]}; give it one number"
            )
    where = sheet["machine"].where(len(names) - 1) if names else ""
    check_size(sum(counts.get(x, 1) for x in set(names)), MAX_MACHINES, "machines", where)
    used = set(map(str, names))
    free = not any(f"{x} {n + 1}" in used for x, count in counts.items() for n in range(count))
    form = "{} {}" if free else "{} (#{})"
    several = {x: [form.format(x, n + 1) for n in range(k)] for x, k in counts.items() if k > 1}
    return {x: several.get(x, [x]) for x in names}


def members(sheet: Sheet) -> Members:
    """Of each group, of each machine, and of each of several identical ones."""
    own = identical(sheet)
    groups: dict[Name, dict[Name, int]] = defaultdict(dict)
    for row, pair in enumerate(zip(cells(sheet, "group"), cells(sheet, "machine"), strict=True)):
        if pair[0] is not None:
            groups[pair[0]][pair[1]] = row
    for group, rows in groups.items():
        if group in own and group not in rows:
            raise InputError(
                f"{sheet['group'].where(min(rows.values()))}: {group!r} is both a group and a "
                f"machine outside it; rename one"
            )
    check_size(sum(len(own[x]) for xs in groups.values() for x in xs), 10 * MAX_MACHINES, "members")
    place = {name: number for number, name in enumerate(own)}
    single = {x: [x] for identical_ones in own.values() for x in identical_ones}
    return (
        single
        | own
        | {
            group: [member for x in sorted(rows, key=place.__getitem__) for member in own[x]]
            for group, rows in groups.items()
        }
    )

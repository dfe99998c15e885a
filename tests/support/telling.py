"""A shop in a line of text, and workbooks to read one from."""

import io

import openpyxl
from helpers import workbook

from tlbo_jax.shop.attending import attendants
from tlbo_jax.shop.parts import NOBODY


def told(shop):
    """As in "A: @5 Saw 3|Mill 4 +2, Paint 1 due 9 x2; B: ...": a release, a wait and a weight."""
    parts, jobs = shop.general, []
    for j, name in enumerate(shop.job_names):
        steps = []
        for s in range((shop.machines[j] >= 0).sum()):
            pairs = zip(parts.machines[j, s], parts.extras[j, s], strict=True) if parts else None
            options = [
                f"{shop.machine_names[m]} {shop.time(shop.durations[j, s] + more):.6g}"
                for m, more in pairs or [(shop.machines[j, s], 0)]
                if m >= 0
            ]
            release, wait = (x[j, s] for x in (parts.releases, parts.waits)) if parts else (0, 0)
            before = f"@{shop.time(release):g} " * bool(release and not s)
            steps.append(before + "|".join(options) + f" +{shop.time(wait):g}" * bool(wait))
        after = ""
        if (dates := shop.dates) and dates.due[j] < 2**31 - 1:
            after = f" due {shop.time(dates.due[j]) / 10 ** int(dates.finer):g}"
            weight = dates.weights[j] / 10 ** int(dates.weight_decimals)
            after += f" x{weight:g}" * bool(weight != 1)
        jobs.append(f"{name}: {', '.join(steps)}{after}")
    return "; ".join(jobs)


def edited(change, **sheets):
    book = openpyxl.load_workbook(io.BytesIO(workbook(**sheets)))
    change(book)
    book.save(file := io.BytesIO())
    return file.getvalue()


def told_operators(shop):
    """As in "A: Mill Ann 9 (2)|Mill Bob 12, Oven - 5": each pair, its time and a shorter stay."""

    def pairs(cell):
        for machine in shop.general.machines[cell].tolist():
            for operator, work in attendants(shop, cell, machine).items() if machine >= 0 else ():
                who = "-" if operator == NOBODY else shop.operator_names[operator]
                text = f"{shop.machine_names[machine]} {who} {shop.time(work.duration):g}"
                leaves_early = operator != NOBODY and work.attended < work.duration
                yield f"{text} ({shop.time(work.attended):g})" if leaves_early else text

    jobs = []
    for job, name in enumerate(shop.job_names):
        steps = ("|".join(pairs((job, step))) for step in range((shop.machines[job] >= 0).sum()))
        jobs.append(f"{name}: {', '.join(steps)}")
    return "; ".join(jobs)

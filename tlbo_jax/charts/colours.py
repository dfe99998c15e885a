"""A colour for each job."""

from collections.abc import Iterable

import numpy as np

LATE = "#d00000"
NOW = "#0030c0"
# Black text reads on all, and the first differ most. Red and grey say other things.
PALETTE = (
    *("#6fb1f0", "#ffa64d", "#7ccb6e", "#c9a0f0", "#ffe45c", "#ff9fc6", "#5fd6cf", "#c49a72"),
    *("#d4f0a0", "#c4e3ff", "#e070d8", "#b5b535", "#ffd9b8", "#8f8ff5", "#38a88c", "#f2d4f5"),
    *("#e08a70", "#b0f5dc", "#3fa0c0", "#d9a400"),
)


def colours_of(jobs: int, neighbours: Iterable[tuple[int, int]]) -> list[str]:
    """Give each job a colour that differs from those of its neighbours on the chart.

    After that, colours are used evenly, and like ones are kept apart.
    """
    beside: list[list[int]] = [[] for _ in range(jobs)]
    for one, other in neighbours:
        if one != other:
            beside[one].append(other)
            beside[other].append(one)
    rgb = np.array([list(bytes.fromhex(colour[1:])) for colour in PALETTE[:jobs]])
    likeness = np.exp(-np.linalg.norm(rgb[:, None] - rgb, axis=-1) / 40)
    chosen = np.full(jobs, -1)
    used = np.zeros(len(rgb), int)
    most_neighbours_first = sorted(range(jobs), key=lambda job: -len(beside[job]))
    for _ in range(3):  # later rounds mend clashes
        for job in most_neighbours_first:
            if chosen[job] >= 0:
                used[chosen[job]] -= 1
            # Count the neighbours of each colour. Those without one fall into the bin that we drop.
            near = np.bincount(chosen[beside[job]] + 1, minlength=len(rgb) + 1)[1:]
            chosen[job] = np.lexsort((likeness @ near, used, near))[0]  # the last key goes first
            used[chosen[job]] += 1
    return [PALETTE[index] for index in chosen]

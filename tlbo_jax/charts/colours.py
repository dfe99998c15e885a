"""A colour for each job."""

from collections.abc import Iterable

import numpy as np

LATE, NOW = "#d00000", "#0030c0"
# Black text reads on all, and the first differ most. Red and grey say other things.
PALETTE = (
    *("#6fb1f0", "#ffa64d", "#7ccb6e", "#c9a0f0", "#ffe45c", "#ff9fc6", "#5fd6cf", "#c49a72"),
    *("#d4f0a0", "#c4e3ff", "#e070d8", "#b5b535", "#ffd9b8", "#8f8ff5", "#38a88c", "#f2d4f5"),
    *("#e08a70", "#b0f5dc", "#3fa0c0", "#d9a400"),
)


def colours_of(jobs: int, neighbours: Iterable[tuple[int, int]]) -> list[str]:
    """Neighbours differ. After that, colours are used evenly, and like ones are kept apart."""
    beside: list[list[int]] = [[] for _ in range(jobs)]
    for one, other in neighbours:
        if one != other:
            beside[one].append(other)
            beside[other].append(one)
    rgb = np.array([list(bytes.fromhex(x[1:])) for x in PALETTE[:jobs]])
    likeness = np.exp(-np.linalg.norm(rgb[:, None] - rgb, axis=-1) / 40)
    chosen, used = np.full(jobs, -1), np.zeros(len(rgb), int)
    for job in 3 * sorted(range(jobs), key=lambda x: -len(beside[x])):  # later rounds mend clashes
        used[chosen[job]] -= chosen[job] >= 0
        near = np.bincount(chosen[beside[job]] + 1, minlength=len(rgb) + 1)[1:]
        chosen[job] = np.lexsort((likeness @ near, used, near))[0]
        used[chosen[job]] += 1
    return [PALETTE[x] for x in chosen]

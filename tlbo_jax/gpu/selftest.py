"""Before its first use on a GPU, a compiled kernel is tested against the JAX decoder."""

import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import jax
import numpy as np

from tlbo_jax.gpu import launching
from tlbo_jax.gpu.placing import BLOCK, Places, places_for
from tlbo_jax.settings import backends
from tlbo_jax.shop.instance import Instance

Reference = Callable[[Instance, jax.Array], tuple[jax.Array, ...]]  # makespans, starts, horizons
_ODD = 0.0, -0.0, 1e-40, -1e-40, 1.0, np.inf, -np.inf, np.nan
_verdicts: dict[Places, bool] = {}


def passes(shop: Instance, reference: Reference) -> bool:
    """Whether the kernel for shops of this shape may be used. If not, that is said once."""
    places = places_for(shop.num_jobs, *shop.shape)
    if not backends.cuda_devices():
        return True
    if places not in _verdicts:
        # The caller is being traced, and JAX's traces and contexts belong to a thread.
        with ThreadPoolExecutor(1) as thread:
            fault = thread.submit(_fault, places, shop.num_jobs, shop.shape, reference).result()
        if fault:
            warnings.warn(f"the GPU kernel {fault}; using JAX alone, which is slower", stacklevel=1)
        _verdicts[places] = not fault
    return _verdicts[places]


def _fault(places: Places, jobs: int, shape: tuple[int, int], reference: Reference) -> str | None:
    shape = shape if places.shared_priorities else (min(shape[0], 20), min(shape[1], 20))
    rng, size = np.random.default_rng(0), 2 * BLOCK + 5
    shop, mask = _test_shop(rng, min(jobs, 64), shape), rng.random(size) < 0.8
    students = rng.normal(size=(size, *shape)).astype(np.float32)
    students[::3] = rng.choice(_ODD, students[::3].shape)
    try:
        arguments = jax.device_put((shop, students, mask), backends.cuda_devices()[0])
        found = jax.jit(partial(launching.decode, record=True, places=places))(*arguments)
        pairs = jax.device_get(list(zip(found, jax.jit(reference)(*arguments[:2]), strict=True)))
    except Exception as error:  # from the driver, Warp's compiler or XLA
        return f"failed ({str(error).strip().partition(chr(10))[0]})"
    if all(np.array_equal(own[mask], expected[mask]) for own, expected in pairs):
        return None
    return "differs from the JAX decoder"


def _test_shop(rng: np.random.Generator, jobs: int, shape: tuple[int, int]) -> Instance:
    """Ragged, with revisits, ties and zeros."""
    visits = rng.permutation(np.repeat(np.arange(shape[0]), shape[1]))
    routes = np.split(visits, np.sort(rng.integers(0, len(visits) + 1, jobs - 1)))
    return Instance.from_arrays(routes, [rng.integers(0, 9, len(route)) for route in routes])

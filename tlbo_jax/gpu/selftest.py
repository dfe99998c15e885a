"""Before its first use on a GPU, a compiled kernel is tested there against JAX alone."""

import warnings
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import jax
import numpy as np

from tlbo_jax.gpu import launching
from tlbo_jax.gpu.placing import BLOCK, places_for
from tlbo_jax.settings import backends
from tlbo_jax.shop.instance import Instance

_ODD_PRIORITIES = (0.0, -0.0, 1e-40, -1e-40, 1.0, np.inf, -np.inf, np.nan)
_verdicts: dict[tuple[Hashable, jax.Device], bool] = {}


def passes(kernel: Hashable, own: Callable, reference: Callable, example: Callable) -> bool:
    """Whether the functions agree on the arguments `example(rng)`, on each GPU that is in use.

    Where they do not, that is said once.
    """

    def passes_on(gpu: jax.Device) -> bool:
        if (kernel, gpu) not in _verdicts:
            # The caller is being traced, and JAX's traces and contexts belong to a thread.
            with ThreadPoolExecutor(1) as thread:
                fault = thread.submit(_fault, gpu, own, reference, example).result()
            if fault:
                message = f"the GPU kernel {fault}, so it is not used on {gpu}"
                warnings.warn(message, stacklevel=1)
            _verdicts[kernel, gpu] = not fault
        return _verdicts[kernel, gpu]

    return all(map(passes_on, backends.gpus_in_use()))


def decoder_passes(shop: Instance, reference: Callable) -> bool:
    """Whether the decoder that is compiled for this shop agrees with `reference` on an example.

    `reference(shop, students)` gives makespans, starts, horizons and the order.
    """
    places = places_for(shop.num_jobs, *shop.shape)
    machines, width = shop.shape
    if not places.shared_priorities:  # then the kernel takes any shape, and a small one is quicker
        machines = min(machines, 20)
        width = min(width, 20)

    def example(rng: np.random.Generator) -> tuple[Instance, np.ndarray, np.ndarray]:
        """Makes a ragged shop with revisits, ties and zeros, and students and a mask for it."""
        visits = rng.permutation(np.repeat(np.arange(machines), width))
        cuts = rng.integers(0, len(visits) + 1, min(shop.num_jobs, 64) - 1)
        routes = np.split(visits, np.sort(cuts))
        durations = [rng.integers(0, 9, len(route)) for route in routes]
        size = 2 * BLOCK + 5
        students = rng.normal(size=(size, machines, width)).astype(np.float32)
        students[::3] = rng.choice(_ODD_PRIORITIES, students[::3].shape)
        return Instance.from_arrays(routes, durations), students, rng.random(size) < 0.8

    def masked(shop: Instance, students: jax.Array, mask: jax.Array) -> tuple[jax.Array, ...]:
        where_by_row = jax.vmap(jax.numpy.where, (0, 0, None))
        return tuple(where_by_row(mask, x, 0) for x in reference(shop, students))

    own = partial(launching.decode, record=True, places=places, ordered=True)
    return passes(places, own, masked, example)


def _fault(gpu: jax.Device, own: Callable, reference: Callable, example: Callable) -> str | None:
    """Says what is wrong with the kernel `own` on this GPU, or gives None."""
    try:
        if not _reaches(gpu):  # at a launch, Warp would print a traceback
            return "needs NVIDIA's driver R580 or newer, and compute capability 7.5 or higher"
        with jax.default_device(gpu):
            arguments = jax.device_put(example(np.random.default_rng(0)))
            found, expected = (jax.device_get(jax.jit(x)(*arguments)) for x in (own, reference))
    except Exception as error:  # from the driver, Warp's compiler or XLA
        first_line, _, _ = str(error).strip().partition("\n")
        return f"failed ({first_line})"
    same = jax.tree.all(jax.tree.map(np.array_equal, found, expected))
    return None if same else "differs from JAX"


def _reaches(device: jax.Device) -> bool:
    """Whether Warp can run anything on this device."""
    warp = backends.warp()
    try:
        seen = warp.device_from_jax(device)
    except (IndexError, RuntimeError):
        return False
    return seen.is_cpu or seen.arch >= min(warp.get_cuda_supported_archs())

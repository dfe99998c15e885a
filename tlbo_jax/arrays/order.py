"""What "a larger priority" means, for the decoder and every verifier alike."""

import jax
import jax.numpy as jnp
from jax import lax

LOWEST_KEY = -(2**31)  # below every priority's key


def order_keys(priorities: jax.Array) -> jax.Array:
    """Integers that sort as the float32 priorities do, on every device.

    Float comparisons would not: XLA flushes denormals on CPU only. Here they always equal zero,
    as does -0.0, and NaN is the lowest priority. Equal keys go to the lower index.
    """
    bits = lax.bitcast_convert_type(priorities.astype(jnp.float32), jnp.int32)
    size = bits & 0x7FFFFFFF
    keys = jnp.where(size < 0x00800000, 0, jnp.where(bits < 0, -size, size))
    return jnp.where(size > 0x7F800000, LOWEST_KEY + 1, keys)

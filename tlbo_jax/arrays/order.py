"""What "a larger priority" means, for the decoder and every verifier alike."""

import jax
import jax.numpy as jnp
from jax import lax

LOWEST_KEY = -(2**31)  # below every priority's key


def order_keys(priorities: jax.Array) -> jax.Array:
    """Gives int32 keys that sort as the float32 priorities do, on every device.

    Float comparisons would not: XLA flushes denormals on CPU only. Here they always equal zero,
    as does -0.0, and NaN is the lowest priority. Equal keys go to the lower index.
    """
    bits = lax.bitcast_convert_type(priorities.astype(jnp.float32), jnp.int32)
    magnitude = bits & 0x7FFFFFFF
    is_zero_or_denormal = magnitude < 0x00800000
    keys = jnp.where(is_zero_or_denormal, 0, jnp.where(bits < 0, -magnitude, magnitude))
    is_nan = magnitude > 0x7F800000
    return jnp.where(is_nan, LOWEST_KEY + 1, keys)

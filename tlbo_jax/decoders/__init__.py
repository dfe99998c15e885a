"""The decoders behind `tlbo_jax.decode`, and what cuts a batch up for them."""

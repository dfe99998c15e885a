"""Running fixed queues with durations that vary. `tlbo_jax.simulate` is the public face."""

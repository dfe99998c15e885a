"""The command line's parts. `tlbo_jax.run` is its entry point."""

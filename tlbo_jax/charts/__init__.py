"""What a Gantt chart shows, as a picture or a web page. `tlbo_jax.plots` is the way in."""

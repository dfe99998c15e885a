"""What a Gantt chart shows, and the chart as a web page. `tlbo_jax.plots` is the way in."""

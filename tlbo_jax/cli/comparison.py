"""What `--compare` prints, from a result for each verify mode."""

from tlbo_jax.comparing.comparison import of_modes
from tlbo_jax.comparing.estimates import JsonObject
from tlbo_jax.solving.result import Result


def rows(results: list[Result]) -> list[JsonObject]:
    return of_modes(results).rows


def text(results: list[Result]) -> str:
    return str(of_modes(results))

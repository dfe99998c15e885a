"""How much a shop's durations vary. `tlbo_jax.simulate.factors` draws from that."""

from decimal import Decimal

from tlbo_jax.shop.instance import Instance, on_host, with_share
from tlbo_jax.shop.parts import Spreads
from tlbo_jax.shop.variation import share_of

__all__ = ["Spreads", "varies", "with_spread"]


def with_spread(shop: Instance, spread: float | Decimal | str | None) -> Instance:
    """Gives a spread, such as 0.2 or "20%", to each step that has none of its own.

    None changes nothing.
    """
    return shop if spread is None else with_share(on_host(shop), share_of(spread, "spread"))


def varies(shop: Instance) -> bool:
    """Whether any duration really varies. A spread of 0 does not count, nor one of no work."""
    shop = on_host(shop)
    spreads = shop.spreads
    if not spreads:
        return False
    lasts = shop.durations > 0
    if shop.general:
        lasts |= shop.general.extras.any(axis=-1)
    return bool((lasts & ((spreads.shares > 0) | (spreads.shortest < spreads.longest))).any())

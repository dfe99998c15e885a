"""How much a shop's durations vary. `tlbo_jax.simulate.factors` draws from that."""

from dataclasses import replace

import numpy as np

from tlbo_jax.shop.arguments import share_of
from tlbo_jax.shop.instance import Instance, on_host
from tlbo_jax.shop.parts import Spreads

__all__ = ["Spreads", "varies", "with_spread"]


def with_spread(shop: Instance, spread: float | str | None) -> Instance:
    """Gives a spread, such as 0.2 or "20%", to each step that has none of its own.

    None changes nothing. Work that is done gets it too, since a re-plan starts from the whole shop.
    """
    if spread is None:
        return shop
    share = np.float32(share_of(spread, "spread"))
    shop = on_host(shop)
    spreads = shop.spreads or Spreads.blank(shop.machines.shape)
    shares = np.where(spreads.own | (shop.machines < 0), spreads.shares, share)
    labels = shop.labels
    if labels.whole:
        labels = replace(labels, whole=with_spread(labels.whole, spread))
    return replace(shop, spreads=spreads._replace(shares=shares), labels=labels)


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

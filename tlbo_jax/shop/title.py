"""The line that opens every report on a shop."""

from tlbo_jax.shop.instance import Instance, listed_machines


def title_of(shop: Instance) -> str:
    """Give the shop's name and its sizes, as in "la01: 10 jobs, 5 machines, 50 operations"."""
    sizes = {
        "job": shop.num_jobs,
        "machine": len(listed_machines(shop)),
        "operator": len(shop.operator_names),
        "operation": shop.num_operations,
    }
    counts = (
        f"{size:,} {thing}{'' if size == 1 else 's'}" for thing, size in sizes.items() if size
    )
    return f"{shop.name}: {', '.join(counts)}"

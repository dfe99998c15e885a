"""`dispatch`: the usual priority rules, as students."""

from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from tlbo_jax import encode, env
from tlbo_jax.annealing.cells import at, student_of
from tlbo_jax.arrays.calling import compiled
from tlbo_jax.arrays.meshes import automatic, mark_varying
from tlbo_jax.arrays.ranking import INT32_MAX
from tlbo_jax.errors import InputError
from tlbo_jax.settings.choices import check_choice
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.parts import NEVER

Rule = Literal["spt", "mwkr", "mor", "fdd/mwkr", "edd", "slack", "mdd", "cr", "atc"]
Scheme = Literal["non-delay", "active"]
Keys = list[jax.Array]  # each [J]; the least goes first, and a later key breaks a tie

_LOOK_AHEAD = 2  # of "atc", in mean durations


def dispatch(shop: Instance, rule: Rule, *, scheme: Scheme = "non-delay") -> jax.Array:
    """Builds a schedule by a priority rule, and gives the student that decodes to it.

    Each job's next operation is offered on the machine on which it would end first, and has its
    start and duration there. A job's work counts every operation on its quickest machine. What
    is left includes the operation itself. A tie goes to the lower job.

    Args:
        shop: One shop without predecessors or operators. Map over a stack with `jax.vmap`.
        rule: Which operation goes first. "spt" takes the shortest duration, "mwkr" the most work
            left in its job, and "mor" the most operations left in its job. "fdd/mwkr" takes the
            least ratio of its job's work up to its end, to the work left.
            The other rules need due dates, and put a job without one last. "edd" takes the
            earliest due date, and "slack" the least of due - start - work left. "mdd" takes the
            least of max(due, start + work left), and "cr" of (due - start) / work left. "atc"
            takes the most of weight / duration * exp(-max(slack, 0) / (2 * mean duration)).
        scheme: Among which operations the rule chooses. "non-delay" offers those that can start
            first, and "active" offers Giffler and Thompson's conflict set.

    Returns:
        One float32 student of shape `shop.shape`.
    """
    shop = encode.checked_shop(shop, "dispatch")
    check_choice("rule", rule, _BY_WORK | _BY_DATE)
    check_choice("scheme", scheme, _SCHEMES)
    if rule in _BY_DATE and not shop.dates:
        raise InputError(f"the rule {rule} needs due dates, and {shop.name} has none")
    return _dispatch(shop, rule, scheme)


@partial(compiled, static_argnums=(1, 2))
def _dispatch(shop: Instance, rule: Rule, scheme: Scheme) -> jax.Array:
    return automatic(partial(_student, rule, scheme))(shop)


def _student(rule: Rule, scheme: Scheme, shop: Instance) -> jax.Array:
    keys_of = _BY_WORK[rule](shop) if rule in _BY_WORK else partial(_by_date, rule, shop)

    def place(turn: jax.Array, carry: tuple) -> tuple:
        state, turns = carry
        job = _least(keys_of(state), among=_SCHEMES[scheme](state))
        turns = turns.at[job, at(state.step, job)].set(turn, mode="drop")
        return env.advanced(shop, state, job), turns

    count = (shop.machines >= 0).sum(dtype=jnp.int32)
    empty = mark_varying((env.empty(shop), jnp.zeros_like(shop.machines)), shop)
    state, turns = lax.fori_loop(jnp.int32(0), count, place, empty)
    if shop.general:
        return encode.general_student(shop, turns, state.machines)
    return student_of(shop, state.starts + shop.durations)


def _least(keys: Keys, among: jax.Array) -> jax.Array:
    """Gives the first of these jobs that has the least keys."""
    if len(keys) == 1:  # in one pass; less 1, no int32 key ties with the jobs that are left out
        return lax.argmin(jnp.where(among, keys[0] - 1, INT32_MAX), 0, jnp.int32)
    for key in keys:
        largest = jnp.inf if jnp.issubdtype(key.dtype, jnp.floating) else jnp.iinfo(key.dtype).max
        among &= key == key.min(where=among, initial=key.dtype.type(largest))
    return lax.argmax(among, 0, jnp.int32)


def _non_delay(state: env.AnyState) -> jax.Array:
    """Marks the jobs that can start first.

    What takes no time goes first, as no classic student decodes to a schedule in which it does not.
    """
    now = state.earliest.min(where=state.mask, initial=INT32_MAX)
    can_start = state.mask & (state.earliest == now)
    instant = can_start & (state.duration == 0)
    return jnp.where(instant.any(), instant, can_start)


def _active(state: env.AnyState) -> jax.Array:
    """Marks the job that can end first, and those that could start on its machine before that."""
    ends = state.alternatives.ends.min(axis=1)
    first = _least([ends], among=state.mask)
    rivals = (state.machine == at(state.machine, first)) & (state.earliest < at(ends, first))
    return rivals | (lax.iota(jnp.int32, len(ends)) == first)


_SCHEMES = {"non-delay": _non_delay, "active": _active}


def _ratio(numerator: jax.Array, denominator: jax.Array) -> Keys:
    """Gives three keys that sort as the exact ratio does: its whole part, and 64 binary places.

    Two ratios of int32 that differ do so by more than 2^-62. Any ratio to 0 is the largest.
    """
    divisor = jnp.maximum(denominator, 1).astype(jnp.uint32)

    def next_place(_: jax.Array, carry: tuple) -> tuple:
        """Does one step of long division, and shifts its bit into the 64 of `high` and `low`."""
        rest, high, low = carry
        fits = (2 * rest >= divisor).astype(jnp.uint32)
        return 2 * rest - fits * divisor, high << 1 | low >> 31, low << 1 | fits

    whole, rest = jnp.divmod(numerator, jnp.maximum(denominator, 1))
    rest = rest.astype(jnp.uint32)
    _, high, low = lax.fori_loop(0, 64, next_place, (rest, 0 * rest, 0 * rest))
    finite = denominator > 0
    return [jnp.where(finite, whole, INT32_MAX), jnp.where(finite, high, ~high), low]


def _by_flow(shop: Instance) -> Callable[[env.AnyState], Keys]:
    """Ranks all operations for "fdd/mwkr" beforehand, since an exact ratio is slow to compute."""
    durations = jnp.where(shop.machines >= 0, shop.durations, 0)
    keys = _ratio(lax.cumsum(durations, 1), lax.cumsum(durations, 1, reverse=True))
    ranks = encode.ranks_of(shop, encode.in_order(shop, *keys))
    jobs = lax.iota(jnp.int32, shop.num_jobs)
    return lambda state: [ranks.at[jobs, state.step].get(mode="clip")]


# From a shop to the function that gives the keys of a state.
_BY_WORK: dict[str, Callable[[Instance], Callable[[env.AnyState], Keys]]] = {
    "spt": lambda shop: lambda state: [state.duration],
    "mwkr": lambda shop: lambda state: [-state.work_left],
    "mor": lambda shop: lambda state: [-state.operations_left],
    "fdd/mwkr": _by_flow,
}


class _Dated(NamedTuple):
    """The jobs' next operations, all [J]. Times are in the ticks of the due dates."""

    due: jax.Array
    weight: jax.Array
    start: jax.Array
    duration: jax.Array
    work_left: jax.Array
    mean_duration: jax.Array  # [] float32, of the whole shop

    @property
    def slack(self) -> jax.Array:
        return self.due - self.start - self.work_left


def _by_date(rule: Rule, shop: Instance, state: env.AnyState) -> Keys:
    assert shop.dates
    due, weights, finer, _ = shop.dates
    scale = 10**finer
    jobs = _Dated(
        due=due,
        weight=weights,
        start=state.earliest * scale,
        duration=state.duration * scale,
        work_left=state.work_left * scale,
        mean_duration=(shop.durations * scale).astype(jnp.float32).mean(where=shop.machines >= 0),
    )
    keys = _BY_DATE[rule](jobs)
    undated = due == NEVER
    return [undated.astype(jnp.int32), *(jnp.where(undated, 0, key) for key in keys)]


def _apparent_cost(jobs: _Dated) -> Keys:
    """Gives minus the logarithm of the apparent tardiness cost, which itself would underflow."""
    slack = jnp.maximum(jobs.slack, 0).astype(jnp.float32)
    time_per_weight = jobs.duration.astype(jnp.float32) / jobs.weight.astype(jnp.float32)
    key = slack / (_LOOK_AHEAD * jobs.mean_duration) + jnp.log(time_per_weight)
    return [jnp.where(jobs.duration > 0, key, -jnp.inf)]


_BY_DATE: dict[str, Callable[[_Dated], Keys]] = {
    "edd": lambda jobs: [jobs.due],
    "slack": lambda jobs: [jobs.slack],
    "mdd": lambda jobs: [jnp.maximum(jobs.due, jobs.start + jobs.work_left)],
    "cr": lambda jobs: _ratio(jobs.due - jobs.start, jobs.work_left),
    "atc": _apparent_cost,
}

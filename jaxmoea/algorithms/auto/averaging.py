"""Under noise: which designs are evaluated next, how often, and with which random numbers.

The search goes in *epochs*. In each, every design is evaluated equally often, with the same random numbers, and the
populations see only the means. An epoch begins by evaluating the survivors of the last again, and forgets all else.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea.algorithms.auto.operator_selection import NO_SOURCE
from jaxmoea.kernels.geometry.scale import Scale, median
from jaxmoea.kernels.order import count, maximum
from jaxmoea.kernels.solutions import Solutions, choose, take
from jaxmoea.kernels.survival.archive import empty_archive
from jaxmoea.kernels.tally import Tally

NO_TICKET = -1  # children have tickets from 0 up, and survivors from -2 down
_CHILDREN_PER_SURVIVOR = 12.0  # in an epoch
_WANTED_GAIN = 2.0  # of an epoch, in standard errors
_SLOWER, _FASTER = 0.8, 1.5  # the most by which one epoch changes the effort
_LEAST_EFFORT = 0.25
_DESIGNS_PER_SQUARE = 200.0  # of the effort, which must have been tried first
_MARGIN = 2.0  # standard errors by which a constraint must be met
_USUALLY_LOST = 0.25  # the share of the survivors that may fail that when they are evaluated again
_MEMORY = 0.7  # of the constraints' variance, from one epoch to the next


class Designs(NamedTuple):
    """Those of one step, with what `ask` leaves for each in Auto's state."""

    x: Array
    source: Array
    move: Array
    draws: Array
    ticket: Array


class Epoch(NamedTuple):
    effort: Array  # the evaluations of each design, before rounding. Below 1, it makes the epoch longer
    first_sample: Array  # the number of its first random numbers
    survivors: Solutions  # with the last epoch's values until all have been evaluated again, and then with this one's
    n_survivors: Array  # a whole number of steps
    n_asked: Array  # survivors and children
    is_renewed: Array  # whether the survivors have their new values
    last_repeats: Array  # of the last epoch; 0 if there was none
    last_gain: Array  # how far that seemed to move the front, in units of its range


class Averaging(NamedTuple):
    designs: Designs
    n_rounds: Array  # how often these have been asked for
    epoch: Epoch
    next_effort: Array
    tally: Tally  # a slot for each survivor, and then the children's, which are used in turn
    needed: Array  # the evaluations that each slot waits for
    n_bred: Array
    n_told: Array  # the steps that the populations have seen
    variance: Array  # (n_con,) of one evaluation

    @classmethod
    def of(cls, like: Solutions, n: int, most_survivors: int, most_pending: int) -> "Averaging":
        """For steps of `n` designs. Its first epoch is due at once."""
        zero, x, none = jnp.int32(0), jnp.zeros((n, like.x.shape[1])), jnp.zeros(n, jnp.int32)
        survivors, slots = empty_archive(like, most_survivors), most_survivors + most_pending
        return cls(
            designs=Designs(x, none, none, x, none),
            n_rounds=jnp.int32(1),
            epoch=Epoch(jnp.ones(()), zero, survivors, zero, zero, jnp.bool_(True), zero, jnp.zeros(())),
            next_effort=jnp.ones(()),
            tally=Tally.empty(slots, like),
            needed=jnp.zeros(slots, jnp.int32),
            n_bred=zero,
            n_told=zero,
            variance=jnp.zeros(like.g.shape[1]),
        )

    @property
    def repeats(self) -> Array:
        return jnp.maximum(jnp.round(self.epoch.effort), 1).astype(jnp.int32)

    @property
    def sample(self) -> Array:
        """The number of the random numbers that this step's designs share."""
        return self.epoch.first_sample + self.n_rounds - 1

    @property
    def needs_designs(self) -> Array:
        return self.n_rounds >= self.repeats

    @property
    def needs_children(self) -> Array:
        return self.needs_designs & (self.epoch.n_asked >= self.epoch.n_survivors)

    @property
    def is_epoch_over(self) -> Array:
        epoch = self.epoch
        length = epoch.n_survivors * (1 + _CHILDREN_PER_SURVIVOR / jnp.minimum(epoch.effort, 1))
        return self.needs_designs & epoch.is_renewed & (epoch.n_asked >= length)

    @property
    def has_all_survivors(self) -> Array:
        """Whether these have just got their new values."""
        is_waiting = (jnp.arange(len(self.needed)) < self.epoch.n_survivors) & (
            self.tally.tries < self.needed
        )
        return ~self.epoch.is_renewed & ~is_waiting.any()

    def next_epoch(self, survivors: Solutions, scale: Scale) -> "Averaging":
        """`survivors` has the absent ones last."""
        last, n, is_survivor = self.epoch, len(self.designs.x), jnp.arange(len(self.needed)) < survivors.size
        epoch = Epoch(
            effort=self.next_effort,
            first_sample=last.first_sample + self.repeats,
            survivors=survivors,
            n_survivors=jnp.maximum(-(-count(survivors.present) // n), 1) * n,
            n_asked=jnp.int32(0),
            is_renewed=jnp.bool_(False),
            last_repeats=jnp.where(last.n_survivors > 0, self.repeats, 0),
            last_gain=_lead(survivors, last.survivors, scale),
        )
        later = self._replace(epoch=epoch)
        return later._cleared(is_survivor)._replace(n_rounds=later.repeats)

    def asked(self, children: Designs) -> "Averaging":
        """With the designs of the next step: the same again, more survivors, or these `children`."""
        epoch, places = self.epoch, jnp.arange(len(children.x), dtype=jnp.int32)
        slots, none = epoch.n_asked + places, jnp.full_like(places, NO_SOURCE)
        survivors = Designs(take(epoch.survivors.x, slots), none, none, children.draws, NO_TICKET - 1 - slots)
        children = children._replace(ticket=self.n_bred + places)
        is_taken = (self._slots(children.ticket) == jnp.arange(len(self.needed))[:, None]).any(axis=1)
        return self._cleared(is_taken & self.needs_children)._replace(
            designs=choose(
                self.needs_designs, choose(self.needs_children, children, survivors), self.designs
            ),
            n_rounds=jnp.where(self.needs_designs, 0, self.n_rounds) + 1,
            epoch=epoch._replace(n_asked=epoch.n_asked + self.needs_designs * len(places)),
            n_bred=self.n_bred + self.needs_children * len(places),
        )

    def told(self, evaluated: Solutions, ticket: Array) -> tuple["Averaging", Solutions, Array]:
        """With these evaluations; the children with their means; and which of those have just had their last.

        A point with no ticket, or one so old that its slot has been given away, counts by its single value.
        """
        is_stale = (ticket >= 0) & (ticket < self.n_bred - self._n_pending)
        slots = jnp.where((ticket == NO_TICKET) | is_stale, -1, self._slots(ticket))
        tally, places = self.tally.added(slots, evaluated), jnp.arange(len(slots))
        is_last = ~((slots == slots[:, None]) & (places > places[:, None])).any(axis=1)
        is_complete = (ticket >= 0) & is_last & take(tally.tries == self.needed, slots)
        means = self._with_margin(take(tally, slots).means(evaluated.x, evaluated.f.shape[1]))
        is_due = jnp.where(slots < 0, evaluated.present, is_complete)
        return (
            self._replace(tally=tally),
            choose((slots >= 0) & means.present, means, evaluated).only(is_due),
            is_due,
        )

    def renewed(self, scale: Scale) -> "Averaging":
        """Once it `has_all_survivors`. How far their values have moved shows the noise, and so the next effort."""
        epoch, old = self.epoch, self.epoch.survivors
        new = take(self.tally, jnp.arange(old.size)).means(old.x, old.f.shape[1]).only(old.present)
        both, before = old.valued & new.present, jnp.maximum(epoch.last_repeats, 1)
        share = 1 / before + 1 / self.repeats  # of one evaluation's variance, in a difference of old and new
        variance = (_deviation(new.g - old.g, both) ** 2 / share).astype(float)
        variance = jnp.where(
            epoch.last_repeats > 0, _MEMORY * self.variance + (1 - _MEMORY) * variance, variance
        )
        later = self._replace(variance=variance)
        new = later._with_margin(new)

        # What all designs share, as they do under common random numbers, changes no comparison.
        moved = (new.f - old.f) / (scale.nadir - scale.ideal)
        shared = jnp.where(both[:, None], moved, 0).sum(axis=0) / jnp.maximum(count(both), 1)
        error = _deviation(moved - shared, both).mean() / jnp.sqrt(before * share)
        lost = count(both & ~new.feasible & (old.g <= 0).all(axis=1)) / jnp.maximum(count(both), 1)
        # A search also stalls for other reasons than noise, and then needs more designs, not more repeats.
        affordable = jnp.sqrt(self.n_bred / _DESIGNS_PER_SQUARE) / epoch.effort
        change = jnp.minimum(_WANTED_GAIN * error / (epoch.last_gain + 1e-30), affordable)
        change = jnp.maximum(change, lost / _USUALLY_LOST)
        effort = jnp.maximum(epoch.effort * jnp.clip(change, _SLOWER, _FASTER), _LEAST_EFFORT)
        return later._replace(
            epoch=epoch._replace(survivors=new, is_renewed=jnp.bool_(True)),
            next_effort=jnp.where(epoch.last_repeats > 0, effort, epoch.effort),
        )

    @property
    def _n_pending(self) -> int:
        return len(self.needed) - self.epoch.survivors.size

    def _slots(self, ticket: Array) -> Array:
        return jnp.where(
            ticket < 0, NO_TICKET - 1 - ticket, self.epoch.survivors.size + ticket % self._n_pending
        )

    def _cleared(self, slots: Array) -> "Averaging":
        tally = choose(slots, jax.tree.map(jnp.zeros_like, self.tally), self.tally)
        return self._replace(tally=tally, needed=jnp.where(slots, self.repeats, self.needed))

    def _with_margin(self, means: Solutions) -> Solutions:
        """Most designs that only just meet a constraint by their means do not in truth."""
        margin = _MARGIN * jnp.sqrt(self.variance / self.repeats)
        return means._replace(violation=jnp.maximum(means.g + margin, 0).sum(axis=1)).only(means.present)


def _deviation(values: Array, mask: Array) -> Array:
    """Of each column about 0, from the median: that is a standard deviation, but for a few wild values."""
    return 1.48 * median(jnp.abs(values).T, mask)


def _lead(later: Solutions, earlier: Solutions, scale: Scale) -> Array:
    """The mean over the earlier points of the most by which a later one is better in every objective."""
    leads = (scale.unit(earlier.f)[:, None] - scale.unit(later.f)[None]).min(axis=-1)
    leads = jnp.where(earlier.feasible, jnp.maximum(maximum(leads, later.feasible), 0), 0)
    return jnp.where(earlier.feasible.any(), leads.sum() / jnp.maximum(count(earlier.feasible), 1), 1)

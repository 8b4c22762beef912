"""The states that can dwindle without ever reaching zero, as infection does under a lockdown.

They can also grow back from 1e-30, so only their relative error is of any use.
"""

from functools import lru_cache

import numpy as np

from models.model import Model

_SAMPLES = 12
_TINY = 1e-100


@lru_cache(maxsize=16)
def dwindling_states(model: Model) -> np.ndarray:
    """A mask over the states, found by probing the rates at seeded random points.

    These states stay positive and can grow, but nothing feeds them once they are all gone. One that starts at
    zero counts only if it is fed from the start and feeds another, as a latent class does.
    """
    initial, probe = model.initial_state, _Probe(model)
    closed = initial >= 0
    while True:
        unfed = (np.abs(probe.rates(probe.states * np.where(closed, _TINY, 1)[:, None])) < _TINY**0.9)
        kept = closed & unfed.all(axis=1) & (probe.inflows() >= 0).all(axis=1)
        if (kept == closed).all():
            break
        closed = kept
    closed &= probe.can_grow()
    found = closed & (initial > 0)
    waiting = set(np.flatnonzero(closed & ~found & (probe.inflows(model.off_values) > 0).all(axis=1)))
    while feeding := {i for i in waiting if probe.feeds(i)[found].any()}:
        found[list(feeding)] = True
        waiting -= feeding
    found.flags.writeable = False
    return found


class _Probe:
    def __init__(self, model: Model) -> None:
        generator, sizes = np.random.default_rng(0), np.abs(model.initial_state)
        self.function = model.function(model.equations.values(), vectorised=True)
        self.times = model.start + generator.uniform(0, 1, _SAMPLES)
        sizes = np.where(sizes > 0, sizes, sizes[sizes > 0].min(initial=1.0))
        self.states = sizes[:, None] * generator.uniform(0.2, 1, (len(sizes), _SAMPLES))
        limits = np.array([model.limits(each) for each in model.controls.values()]).reshape(-1, 2)
        lower = np.where(np.isfinite(limits[:, 0]), limits[:, 0], np.minimum(limits[:, 1], 1) - 2)
        upper = np.where(np.isfinite(limits[:, 1]), limits[:, 1], lower + 2)
        self.controls = generator.uniform(lower, upper, (_SAMPLES, len(lower))).T

    def rates(self, states: np.ndarray, controls: np.ndarray | None = None) -> np.ndarray:
        times = np.broadcast_to(self.times, states.shape[1:])
        return self.function(times, states, self.controls if controls is None else controls)

    def inflows(self, controls: np.ndarray | None = None) -> np.ndarray:
        """`[state, sample]`: each state's rate when it alone is empty."""
        emptied = self.states[:, None] * (1 - np.eye(len(self.states)))[..., None]
        return np.einsum("iis->is", self.rates(emptied, controls))

    def can_grow(self) -> np.ndarray:
        spread = 1e4 ** np.random.default_rng(0).uniform(-1, 1, (len(self.states), 30, _SAMPLES))
        return (self.rates(self.states[:, None] * spread) > 0).any(axis=(1, 2))

    def feeds(self, index: int) -> np.ndarray:
        """Whether more of this state raises each state's rate."""
        more = self.states.copy()
        more[index] *= 2
        return (self.rates(more) > self.rates(self.states)).all(axis=1)

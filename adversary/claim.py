"""The claim: what is asserted of a loop, and over which disturbances and initial states."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from controllers import InputError, checks
from controllers.checks import Array
from controllers.limits import Limits
from controllers.loops.base import Loop

KEYWORDS = ("energy", "peak", "x0", "y0", "bias", "relative")


@dataclass(frozen=True, eq=False)
class Claim:
    """J ≤ `bias` at `gamma`, for every horizon, every w within `limits` and each of `states`.

    Without γ it asks for the least γ. Without a bias it takes 0 from rest, and otherwise the
    bias that a certificate proves. A `relative` claim is about the difference from the undisturbed
    run, which is at rest from any state.
    """

    states: tuple[Array, ...]
    gamma: float | None = None
    bias: float | None = None
    limits: Limits = Limits()
    relative: bool = False

    @staticmethod
    def of(
        loop: Loop,
        gamma: float | None = None,
        *,
        energy: float | None = None,
        peak: float | None = None,
        x0: Any = None,
        y0: Any = None,
        bias: float | None = None,
        relative: bool | None = False,
    ) -> "Claim":
        """The claim that a user's keywords describe."""
        gamma = None if gamma is None else checks.positive("gamma", gamma)
        bias = None if bias is None else checks.positive("bias", bias, or_zero=True)
        if relative not in (None, False, True):
            raise InputError(f"relative is {relative!r}; use True or False.")
        if x0 is not None and y0 is not None:
            raise InputError("Give either x0 or y0, not both.")
        if y0 is not None:
            states = loop.states_measuring(y0)
        else:
            states = [np.zeros(loop.nx) if x0 is None else checks.vector("x0", x0, loop.nx)]
        return Claim(tuple(states), gamma, bias, Limits(energy, peak), bool(relative))

    @property
    def at_rest(self) -> bool:
        return self.relative or not np.any(self.states)

    @property
    def stated_bias(self) -> float | None:
        """The bias, unless it is left to a certificate."""
        return 0.0 if self.bias is None and self.at_rest else self.bias

    def origins(self, loop: Loop) -> list[tuple[Array, int | None]]:
        """Each initial state and true model from which the adversary may start."""
        models = list(range(loop.n_models)) if loop.n_models > 1 else [None]
        return [(x0, model) for x0 in self.states for model in models]

"""A disturbance that anyone can replay."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from controllers import InputError, checks
from controllers.checks import Array


@dataclass(frozen=True, eq=False)
class Witness:
    """The initial state, the index of the true model (or None), and one row of w per step."""

    x0: Array
    model: int | None
    w: Array

    def to_dict(self) -> dict[str, Any]:
        """The witness as JSON data."""
        return {"x0": self.x0.tolist(), "model": self.model, "w": self.w.tolist()}


def disturbance(name: str, value: Any, nw: int) -> Array:
    """`value` with one row per step. A flat list will do for a scalar disturbance."""
    w = checks.array(name, value)
    if w.size == 0 or (w.ndim == 1 and nw == 1):
        w = w.reshape(w.size, nw)
    if w.shape[1:] != (nw,):
        raise InputError(
            f"{name} has shape {w.shape}; give one row per step, with {nw} values in each."
        )
    if np.abs(w).max(initial=0) > 1e100:
        raise InputError(f"{name} holds a value past 1e100; scale it down.")
    return w

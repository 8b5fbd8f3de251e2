"""What the adversary may choose, beyond one limit on energy and one on the peak."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from controllers import InputError, checks
from controllers.checks import Array

_INSIDE = 1 - 2.0**-30  # keeps a rounded change within its limit


@dataclass(frozen=True)
class Shape:
    """Per channel: |w| ≤ `peaks`, and a change of at most `rates` a step, from 0 before the start.

    w changes only at every `hold`-th step. Where all channels share one peak, `Limits` holds it.
    """

    peaks: tuple[float, ...] | None = None
    rates: tuple[float, ...] | None = None
    hold: int = 1

    def __bool__(self) -> bool:
        return self != Shape()

    def __str__(self) -> str:
        def spelled(values: tuple[float, ...]) -> str:
            texts = [repr(value).removesuffix(".0") for value in values]
            return texts[0] if len(set(texts)) == 1 else f"({', '.join(texts)})"

        limits = (("|w|", self.peaks), ("|Δw|", self.rates))
        parts = [f"{name} ≤ {spelled(values)}" for name, values in limits if values]
        return " and ".join(parts + [f"w held for {self.hold} steps"] * (self.hold > 1))

    def admits(self, w: Array) -> bool:
        """In exact arithmetic."""
        if (w != w[np.arange(len(w)) // self.hold * self.hold]).any():
            return False
        if self.peaks and (np.abs(w) > self.peaks).any():
            return False
        return self.rates is None or all(
            abs(Fraction(now) - Fraction(before)) <= rate
            for channel, rate in zip(w[:: self.hold].T.tolist(), self.rates, strict=True)
            for before, now in zip([0.0, *channel], channel, strict=False)
        )

    def lengths(self, steps: int) -> np.ndarray:
        """Of the stretches over which w is held."""
        return np.diff([*range(0, steps, self.hold), steps])

    def project(self, w: Array) -> Array:
        """Bring each of w[batch, steps, nw] into this shape, which scaling it down then keeps."""
        lengths = self.lengths(w.shape[1])
        if self.hold > 1:
            w = np.add.reduceat(w, np.cumsum(lengths) - lengths, axis=1) / lengths[:, None]
        if self.peaks:
            w = np.clip(w, np.negative(self.peaks), self.peaks)
        if self.rates:
            w, before, rates = w.copy(), 0.0, _INSIDE * np.array(self.rates)
            for t in range(w.shape[1]):
                before = w[:, t] = np.minimum(np.maximum(w[:, t], before - rates), before + rates)
        return np.repeat(w, lengths, axis=1) if self.hold > 1 else w


def per_channel(name: str, value: Any, nw: int) -> tuple[float, ...] | None:
    """One number for all channels, or one for each."""
    if value is None:
        return None
    entries = list(value) if isinstance(value, list | tuple) or np.ndim(value) else [value]
    if len(entries) not in (1, nw):
        raise InputError(
            f"{name} has {len(entries)} entries; give one number, or one for each of the {nw} "
            "channels of w."
        )
    return tuple(checks.positive(name, e, or_zero=True) for e in entries) * (nw // len(entries))


def box_of(x0_range: Any, nx: int) -> Array:
    """A row (low, high) for each state."""
    box = checks.array("x0_range", x0_range)
    box = box[None] if box.shape == (2,) else box
    if box.shape != (nx, 2):
        raise InputError(f"x0_range needs a pair (low, high) for each of the {nx} states.")
    if (wrong := np.flatnonzero(box[:, 0] > box[:, 1])).size:
        raise InputError(
            f"In x0_range, the ends for x{wrong[0]} are in the wrong order; swap them."
        )
    return box

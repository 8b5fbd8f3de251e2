"""The disturbances that a claim or a certificate speaks of."""

from dataclasses import dataclass
from fractions import Fraction

from controllers import checks
from controllers.checks import Array


@dataclass(frozen=True)
class Limits:
    """Σw² ≤ energy, and each |w_i| ≤ peak. None is no limit."""

    energy: float | None = None
    peak: float | None = None

    def __post_init__(self) -> None:
        for name in ("energy", "peak"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, checks.positive(name, value))

    def admit(self, w: Array) -> bool:
        """Whether a disturbance keeps to the limits, in exact arithmetic."""
        entries = w.ravel().tolist()
        if self.peak is not None and max(map(abs, entries), default=0) > self.peak:
            return False
        return self.energy is None or sum(Fraction(e) ** 2 for e in entries) <= self.energy

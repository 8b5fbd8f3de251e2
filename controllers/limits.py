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

    def cover(self, other: "Limits") -> bool:
        """Whether every disturbance within the other limits is within these."""
        if self.energy is not None and not (other.energy and other.energy <= self.energy):
            return False
        if self.peak is None or (other.peak and other.peak <= self.peak):
            return True
        return other.energy is not None and other.energy <= Fraction(self.peak) ** 2

    def __str__(self) -> str:
        parts = [
            f"{name} ≤ {value!r}".removesuffix(".0")
            for name, value in (("|w|", self.peak), ("Σw²", self.energy))
            if value
        ]
        return " and ".join(parts)

    def admit(self, w: Array) -> bool:
        """Whether a disturbance keeps to the limits, in exact arithmetic."""
        entries = w.ravel().tolist()
        if self.peak is not None and max(map(abs, entries), default=0) > self.peak:
            return False
        return self.energy is None or sum(Fraction(e) ** 2 for e in entries) <= self.energy

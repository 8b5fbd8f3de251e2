"""What every certificate offers."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from controllers import checks
from controllers.checks import Array
from controllers.controller import Controller
from controllers.errors import InputError
from controllers.plant import Plant
from controllers.trajectory import Trajectory


@dataclass(frozen=True)
class Check:
    """The outcome of a rigorous check. `failure` names the inequality that was not proven.

    `margins` shows how much room each inequality has. They are rounded, and decide nothing.
    """

    failure: str | None
    margins: dict[str, float] = field(default_factory=dict)

    @property
    def holds(self) -> bool:
        return self.failure is None

    def __bool__(self) -> bool:
        return self.holds


class Obstacle(NamedTuple):
    """Why there is no certificate, and what to try. If `final`, none exists at any γ."""

    text: str
    final: bool = False


class Certificate(ABC):
    """A claim that J ≤ V̄(0, y₀) at `gamma`, for all disturbances and horizons.

    It proves nothing until `check` holds.
    """

    kind: ClassVar[str]
    needs: ClassVar[str]

    def __init__(self, gamma: float) -> None:
        self.gamma = checks.positive("The certificate's gamma", gamma)

    def __repr__(self) -> str:
        return f"<{self.kind} certificate at γ = {self.gamma:g}>"

    def check(self, plant: Plant, controller: Controller) -> Check:
        """Check the claim rigorously for this loop."""
        if not self.applies(plant, controller):
            raise InputError(
                f"A {self.kind} certificate needs {self.needs}. Remove it, or change the loop."
            )
        checks.positive("The certificate's gamma", self.gamma)
        return self._check(plant, controller)

    @staticmethod
    @abstractmethod
    def applies(plant: Plant, controller: Controller) -> bool:
        """Whether this kind of certificate is made for this kind of loop."""

    @classmethod
    @abstractmethod
    def find(
        cls,
        plant: Plant,
        controller: Controller,
        gamma: float | None = None,
        deadline: float = math.inf,
    ) -> "Certificate | None":
        """A checked certificate at `gamma`, or at the least γ found; None if none is found.

        `deadline` is a reading of `time.monotonic` after which the search gives up.
        """

    @classmethod
    def obstacle(cls, plant: Plant, controller: Controller) -> Obstacle | None:
        """What keeps `find` from succeeding on this loop, where that is known."""
        return None

    def exactly(self, name: str) -> np.ndarray:
        """An attribute as a file must store it."""
        return np.asarray(getattr(self, name))

    @abstractmethod
    def _check(self, plant: Plant, controller: Controller) -> Check: ...

    @abstractmethod
    def bias(self, plant: Plant, controller: Controller, x0: Array) -> float:
        """V̄(0, y₀) for this initial state, rounded up."""

    @abstractmethod
    def pieces(self, plant: Plant, controller: Controller, run: Trajectory) -> dict[str, Array]:
        """The pieces of V̄ at each step of a run, in floating point. V̄ is their maximum."""

"""What the benchmark knows of a loop."""

from collections.abc import Callable
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import casadi as ca
import numpy as np
from scipy.linalg import solve_discrete_are

from adversary import Problem
from controllers import Controller, Plant, SampledPlant

CASADI = SimpleNamespace(
    constant=ca.DM,
    stack=lambda entries: ca.vertcat(*entries),
    maximum=ca.fmax,
    minimum=ca.fmin,
    where=ca.if_else,
    **{name: getattr(ca, name) for name in ("sin", "cos", "tan", "tanh", "fabs", "floor", "sqrt")},
)


@dataclass(frozen=True)
class Equations:
    """A loop with y = x and the cost x² + u², written once for any array library m.

    `plant(m, x, u, w)` is x⁺, or with `dt` the derivative. `law(m, z, x)` is (u, z⁺).
    """

    plant: Callable[..., Any]
    law: Callable[..., Any]
    nx: int
    nu: int
    nw: int
    nz: int = 0
    dt: float | None = None

    def problem(self) -> Problem:
        """The loop in plain CasADi, as a user would write it."""
        sizes: dict[str, Any] = {"nx": self.nx, "nu": self.nu, "nw": self.nw, "dt": self.dt}
        kind = Plant if self.dt is None else SampledPlant
        return Problem(
            kind(lambda x, u, w: self.plant(CASADI, x, u, w), **sizes),
            Controller(lambda z, y: self.law(CASADI, z, y), np.zeros(self.nz)),
        )


@dataclass(frozen=True)
class Case:
    """The objective is the gain, or J if `gamma` is given. `truth` is the known maximum.

    `equations` is cached, so that the numbers of a large loop can be made before the clock starts.
    """

    build: Callable[[], Problem]
    horizon: int
    gamma: float | None = None
    limits: dict[str, Any] = field(default_factory=dict)
    truth: Callable[[], float] | None = None
    equations: Callable[[], Equations] | None = None

    @staticmethod
    def of(
        equations: Callable[[], Equations], horizon: int, gamma: float | None, **limits: Any
    ) -> "Case":
        return Case(lambda: equations().problem(), horizon, gamma, limits, None, equations)


def lqr(A: np.ndarray, B: np.ndarray) -> np.ndarray:
    """The gain K for u = −Kx, with unit weights."""
    P = solve_discrete_are(A, B, np.eye(len(A)), np.eye(B.shape[1]))
    return np.linalg.solve(np.eye(B.shape[1]) + B.T @ P @ B, B.T @ P @ A)


def clipped(m: Any, signal: Any, limit: Any) -> Any:
    return m.maximum(m.minimum(signal, limit), -limit)


def linear(A: np.ndarray, B: np.ndarray, G: np.ndarray, law: Any, nz: int = 0) -> Equations:
    """x⁺ = Ax + Bu + Gw under this law."""

    def plant(m: Any, x: Any, u: Any, w: Any) -> Any:
        return m.constant(A) @ x + m.constant(B) @ u + m.constant(G) @ w

    return Equations(plant, law, len(A), B.shape[1], G.shape[1], nz)

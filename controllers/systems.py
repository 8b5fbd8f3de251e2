"""python-control and scipy.signal systems as plants and controllers."""

from typing import Any, Literal

import numpy as np

from controllers import checks
from controllers.checks import Array
from controllers.errors import InputError
from controllers.plants.linear import LinearPlant
from controllers.policies.lti import StateSpace, TransferFunction, proper

Matrices = tuple[Array, Array, Array, Array]


def is_system(value: Any) -> bool:
    """Whether `value` comes from python-control or scipy.signal."""
    return any(c.__module__.startswith(("control.", "scipy.signal")) for c in type(value).__mro__)


def as_plant(
    system: Any,
    *,
    dt: float | None = None,
    disturbance: Literal["state", "input"] | None = None,
    Q: Any = None,
    R: Any = None,
) -> LinearPlant:
    """A linear plant from a system. A continuous one is sampled with a zero-order hold at `dt`.

    For a state-space system, w is added to the state and the cost is x'Qx + u'Ru. A transfer
    function has no state of its own, so w is added to its input and the cost is y'Qy + u'Ru.
    `disturbance` chooses the other entry point.
    """
    (A, B, C, D), period = _discrete(system, dt)
    if D.any() or not len(A):
        raise InputError(
            "The plant's output depends on its current input (D ≠ 0, or a static gain), so the "
            "loop would be algebraic. Multiply the plant by a delay 1/z."
        )
    if disturbance not in (None, "state", "input"):
        raise InputError(f'disturbance is {disturbance!r}; use "state" or "input".')
    has_state = hasattr(system, "A")
    at_state = has_state if disturbance is None else disturbance == "state"
    G, H = None if at_state else B, None if has_state else C
    return LinearPlant(A, B, G, C, H=H, Q=Q, R=R, dt=period)


def as_controller(system: Any, *, dt: float | None = None) -> StateSpace | TransferFunction:
    """The controller u = K(z)·y. A continuous system is sampled with a zero-order hold at `dt`."""
    matrices, period = _discrete(system, dt)
    if not hasattr(system, "A") and not _is_continuous(system) and matrices[3].size == 1:
        return TransferFunction(*_fractions(system)[0][0], dt=period)
    return StateSpace(*matrices, dt=period)


def _is_continuous(system: Any) -> bool:
    # python-control marks continuous time with dt = 0, and scipy.signal with dt = None.
    return system.dt == 0 if hasattr(system, "ninputs") else system.dt is None


def _discrete(system: Any, dt: float | None) -> tuple[Matrices, float | None]:
    if not is_system(system) or not any(hasattr(system, name) for name in ("A", "num", "to_tf")):
        raise InputError(
            f"{type(system).__name__} is not a state-space system or transfer function from "
            "python-control or scipy.signal. Write a nonlinear model as a Plant or Controller."
        )
    matrices, dt = _realisation(system), checks.period(dt)
    if not _is_continuous(system):
        checks.same_period(checks.period(system.dt), dt)
        return matrices, checks.period(system.dt) or dt
    if not len(matrices[0]):
        return matrices, dt
    if dt is None:
        raise InputError(
            "The system is continuous-time. Give a sampling period to discretise it, "
            "as in Problem(plant, controller, dt=0.1)."
        )
    from scipy.signal import cont2discrete

    return cont2discrete(matrices, dt, method="zoh")[:4], dt


def _fractions(system: Any) -> list[list[tuple[Any, Any]]]:
    """(num, den) for each output and input."""
    if hasattr(system, "ninputs"):
        return [list(zip(n, d, strict=True)) for n, d in zip(system.num, system.den, strict=True)]
    system = system if hasattr(system, "num") else system.to_tf()
    return [[(num, system.den)] for num in np.atleast_2d(system.num)]


def _realisation(system: Any) -> Matrices:
    """State-space matrices. A transfer matrix gets one observer-form block per entry."""
    if hasattr(system, "A"):
        A, B, C, D = (checks.array(name, getattr(system, name)) for name in "ABCD")
        return A, B, C, D
    rows = [[proper(*entry) for entry in row] for row in _fractions(system)]
    n = checks.count("The system's order", sum(d.size - 1 for row in rows for _, d in row), 0)
    p, m = len(rows), len(rows[0])
    A, B, C, D = np.zeros((n, n)), np.zeros((n, m)), np.zeros((p, n)), np.zeros((p, m))
    start = 0
    for i, j in np.ndindex(p, m):
        num, den = (c / rows[i][j][1][0] for c in rows[i][j])
        D[i, j] = num[0]
        if den.size > 1:
            block = slice(start, start + den.size - 1)
            A[block, block] = np.eye(den.size - 1, k=1)
            A[block, start], B[block, j], C[i, start] = -den[1:], num[1:] - num[0] * den[1:], 1.0
            start = block.stop
    return A, B, C, D

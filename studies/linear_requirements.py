"""`always` of a linear bound on random linear loops, against a program that SciPy solves."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint, linprog, minimize

from adversary import Problem, falsify
from controllers import LinearPlant, StateSpace
from studies.common import start

_LIMITS = [("peak",), ("energy",), ("rate",), ("peak", "rate"), ("peak", "energy")]
_LIMITS += [("energy", "rate"), ("peak", "energy", "rate")]


def _most(g: np.ndarray, limits: dict[str, np.ndarray]) -> float:
    """The largest g'w: by a closed form, a linear program, or with more than energy, SLSQP."""
    if limits.keys() == {"peak"}:
        return float((np.abs(g) * limits["peak"]).sum())
    if limits.keys() == {"energy"} or not g.any():
        return float(np.sqrt(limits.get("energy", 0)) * np.linalg.norm(g))
    peaks, rates = (
        np.tile(limits.get(k, np.full(g.shape[1], 1e3)), len(g)) for k in ("peak", "rate")
    )
    changes, bounds = np.eye(g.size) - np.eye(g.size, k=-g.shape[1]), np.stack([-peaks, peaks], 1)
    if "energy" not in limits:
        return -linprog(
            -g.ravel(), np.vstack([changes, -changes]), np.tile(rates, 2), bounds=bounds
        ).fun
    constraints = [
        LinearConstraint(changes, -rates, rates),
        NonlinearConstraint(lambda w: w @ w, -np.inf, limits["energy"], lambda w: 2 * w),
    ]
    found = minimize(
        lambda w: (-g.ravel() @ w, -g.ravel()),
        np.zeros(g.size),
        method="SLSQP",
        jac=True,
        bounds=bounds,
        constraints=constraints,
        tol=1e-11,
    )
    return -found.fun


def compared(seed: int, starts: int | None = None) -> tuple[float, ...]:
    """The true margin, the proven bound, its witness's margin, and that of the search alone."""
    rng = np.random.default_rng(seed)
    n, nw, steps = rng.integers([1, 1, 4], [5, 3, 13]).tolist()
    F, B, G, K = (rng.normal(size=shape) for shape in [(n, n), (n, 1), (n, nw), (1, n)])
    F *= rng.uniform(0.5, 1.02) / np.abs(np.linalg.eigvals(F)).max()
    drawn = {
        "peak": rng.uniform(0.3, 1, nw),
        "energy": rng.uniform(0.5, 3),
        "rate": rng.uniform(0.1, 0.5, nw),
    }
    limits = {name: np.asarray(drawn[name]) for name in _LIMITS[seed % len(_LIMITS)]}
    box, weight = (
        np.sort(rng.normal(size=(n, 2))) * (rng.random() < 0.8),
        round(rng.uniform(0.1, 1), 2),
    )
    rows = [(np.eye(n)[0] + weight * K[0]) @ np.linalg.matrix_power(F, t) for t in range(steps + 1)]
    worst = 0.0
    for t, row in enumerate(rows):
        g = np.array([rows[t - 1 - s] @ G if s < t else np.zeros(nw) for s in range(steps)])
        free = max((sign * row[:, None] * box).max(axis=1).sum() for sign in (1, -1))
        worst = max(worst, free + _most(g, limits))
    bound = float(f"{worst * rng.choice([0.5, 2]):.3g}")
    problem = Problem(LinearPlant(F - B @ K, B, G), StateSpace(D=K))
    claim = {
        "require": f"always(abs(x0 + {weight} * u0) <= {bound})",
        "x0_range": box,
        "horizon": steps,
    }
    claim |= {name: value.tolist() for name, value in limits.items()}
    decided, searched = (
        falsify(problem, **claim),
        falsify(problem, certify=False, starts=starts, **claim),
    )
    return bound - worst, *(
        np.nan if m is None else m for m in (decided.margin_lower, decided.margin, searched.margin)
    )


def main(arguments: Sequence[str] | None = None) -> None:
    study = start("linear_requirements", __doc__, arguments)
    seeds = range(study.seed, study.seed + (2 if study.quick else 100))
    true, *found = np.array(study.map(compared, seeds)).T
    names = "the proven bound", "its witness", "the search alone"
    errors = {name: np.abs(each / true - 1) for name, each in zip(names, found, strict=True)}
    study.table(
        [
            {
                "margin of": name,
                "loops": len(e),
                "within 0.1%": int((e <= 1e-3).sum()),
                "largest error": e.max(),
            }
            for name, e in errors.items()
        ]
    )


if __name__ == "__main__":
    main()

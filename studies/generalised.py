"""Random generalised plants under LTI controllers: does `gap=0.005` bracket the norm of `lft`?"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from adversary import Problem, gain
from controllers import as_plant
from studies.common import Row, start

_GAP = 0.005


def closed_loop(plant: Any, controller: Any, nmeas: int, ncon: int) -> Any:
    return plant.lft(controller, nu=ncon, ny=nmeas)


def random_loop(rng: np.random.Generator) -> tuple[Any, Any, int, int]:
    """A stable loop in which all four blocks of D are full, and so is the controller's."""
    import control

    def system(n: int, inputs: int, outputs: int, size: float) -> Any:
        shapes = (n, n), (n, inputs), (outputs, n), (outputs, inputs)
        A, B, C, D = map(rng.standard_normal, shapes)
        A *= rng.uniform(0.3, 1.05) / np.abs(np.linalg.eigvals(A)).max()
        return control.ss(A, B, size * C, size * D, True)

    while True:
        n, order, nw, nu, nz, ny = rng.integers(1, [7, 4, 4, 4, 4, 4]).tolist()
        loop = system(n, nw + nu, nz + ny, 1), system(order, ny, nu, 0.2), ny, nu
        if np.abs(closed_loop(*loop).poles()).max() < 0.97:
            return loop


def norm(system: Any) -> float:
    """The peak of the frequency response, from a sweep that is refined around its top."""

    def height(angles: Any) -> Any:
        response = system(np.exp(1j * np.atleast_1d(angles)), squeeze=False)
        return np.linalg.svd(np.moveaxis(response, 2, 0), compute_uv=False)[:, 0]

    angles = np.linspace(0, np.pi, 1001)
    top = angles[(heights := height(angles)).argmax()]
    found = minimize_scalar(lambda a: -height(a)[0], bounds=(top - 0.004, top + 0.004))
    return float(max(heights.max(), -found.fun))


def _bracket(seed: int) -> tuple[float, float]:
    plant, controller, nmeas, ncon = loop = random_loop(np.random.default_rng(seed))
    true = norm(closed_loop(*loop))
    result = gain(Problem(as_plant(plant, nmeas, ncon), controller), gap=_GAP)
    return (result.gain_lower or 0) / true, (result.gain_upper or np.inf) / true


def main(arguments: Sequence[str] | None = None) -> None:
    study = start("generalised", __doc__, arguments)
    seeds = range(study.seed, study.seed + (1 if study.quick else 50))
    lower, upper = np.array(study.map(_bracket, seeds)).T
    row: Row = {"loops": len(lower), "bracketed": int(((lower <= 1) & (upper >= 1)).sum())}
    row["within the gap"] = int((upper <= (1 + _GAP) * lower).sum())
    study.table([row | {"least lower ÷ norm": lower.min(), "largest upper ÷ norm": upper.max()}])


if __name__ == "__main__":
    main()

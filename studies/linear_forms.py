"""Stable linear loops in every accepted form, against their own frequency response.

The oracle shares no code with the product. It evaluates the numbers of the form as given, with 600
bits: polynomials and roots directly, and a zero-order hold by partial fractions or eigenvectors.
"""

import time
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, NamedTuple

import control
import flint
import numpy as np
from flint import acb, acb_mat, acb_poly, arb, fmpq, fmpq_poly
from scipy import signal
from scipy.linalg import block_diag
from scipy.optimize import minimize_scalar

from adversary import InputError, Problem, gain
from controllers import as_plant
from studies.common import Row, start

FORMS = ["state space", "polynomials", "zeros and poles", "transfer matrix", "unstable matrix"]
TIGHT = 1e-3
Response = Callable[[acb], acb_mat]


class Given(NamedTuple):
    """A system as a user gives it, its response, and its poles in z.

    The response of a state-space system has its states below its outputs.
    """

    system: Any
    response: Response
    poles: list[acb]


def _poles(rng: np.random.Generator, order: int, fastest: float, slowest: float) -> np.ndarray:
    """Continuous-time poles with time constants in this range, some lightly damped."""
    poles: list[complex] = []
    while len(poles) < order:
        rate = 1 / (fastest * (slowest / fastest) ** rng.random())
        if len(poles) + 2 <= order and rng.random() < 0.6:
            pole = rate * np.exp(1j * np.arccos(-(10 ** rng.uniform(-2.5, -0.05))))
            poles += [pole, pole.conjugate()]
        else:
            poles.append(complex(-rate))
    return np.array(poles)


def _modal(poles: np.ndarray) -> np.ndarray:
    parts = [
        [[p.real, p.imag], [-p.imag, p.real]] if p.imag else p.real for p in poles if p.imag >= 0
    ]
    return block_diag(*parts)


def _held(pole: acb, dt: float | None) -> tuple[acb, acb]:
    """(c, q) such that 1/(s − pole), sampled, is c/(z − q)."""
    return (acb(1), pole) if dt is None else ((pole * dt).expm1() / pole, (pole * dt).exp())


def _state_space(A: Any, B: Any, C: Any, dt: float, continuous: bool, library: Any) -> Given:
    values, V = acb_mat(A.tolist()).eig(right=True, algorithm="approx")
    held = [_held(value, dt if continuous else None) for value in values]
    left = acb_mat(np.vstack([C, np.eye(len(A))]).tolist()) * V
    right = V.solve(acb_mat(B.tolist()), algorithm="approx").tolist()

    def response(z: acb) -> acb_mat:
        shares = [c / (z - q) for c, q in held]
        return left * acb_mat([[s * e for e in row] for s, row in zip(shares, right, strict=True)])

    D = np.zeros((len(C), B.shape[1]))
    if library is control:
        system = control.ss(A, B, C, D, 0 if continuous else dt)
    else:
        system = signal.lti(A, B, C, D) if continuous else signal.dlti(A, B, C, D, dt=dt)
    return Given(system, response, [q for _, q in held])


def _ratio(num: acb_poly, den: acb_poly, roots: list[acb], dt: float | None) -> Callable[..., acb]:
    if dt is None:
        return lambda z: num(z) / den(z)
    direct = num[den.degree()] / den[den.degree()]
    terms = [(num(root) / den.derivative()(root), *_held(root, dt)) for root in roots]
    return lambda z: sum((r * c / (z - q) for r, c, q in terms), direct)


def _polynomials(system: Any, dt: float | None) -> Given:
    if hasattr(system, "ninputs"):
        pairs = [list(zip(*row, strict=True)) for row in zip(system.num, system.den, strict=True)]
    else:
        pairs = [[(system.num, system.den)]]
    poles: list[acb] = []

    def entry(num: Any, den: Any) -> Callable[..., acb]:
        n, d = (
            fmpq_poly([fmpq(*float(c).as_integer_ratio()) for c in p[::-1]]) for p in (num, den)
        )
        roots = [root for root, _ in d.complex_roots()]
        poles.extend(_held(root, dt)[1] for root in roots)
        return _ratio(acb_poly(n), acb_poly(d), roots, dt)

    entries = [[entry(*pair) for pair in row] for row in pairs]
    return Given(system, lambda z: acb_mat([[f(z) for f in row] for row in entries]), poles)


def _draw(
    rng: np.random.Generator, form: str, order: int, times: tuple[float, float], dt: float,
    continuous: bool, shape: tuple[int, int],
) -> Given:  # fmt: skip
    """A strictly proper system of this form, with `shape` outputs and inputs."""

    def roots(count: int) -> np.ndarray:
        found = _poles(rng, count, *times)
        return found if continuous else np.exp(found * dt)

    poles, hold, period = roots(order), dt if continuous else None, 0 if continuous else dt
    library = control if rng.random() < 0.5 else signal
    if form == "state space":
        mixing = np.eye(order) + rng.normal(size=(order, order)) * rng.choice([0, 0.1])
        units = 10 ** (rng.uniform(-6, 6, order) * rng.choice([0, 1, 1, 1]))
        A = np.linalg.solve(mixing, _modal(poles) @ mixing) * units[:, None] / units
        B, C = rng.normal(size=(order, shape[1])), rng.normal(size=(shape[0], order))
        return _state_space(A, B * units[:, None], C / units, dt, continuous, library)
    zeros, size = roots(int(rng.integers(order))), 10 ** rng.uniform(-6, 6)
    build = signal.lti if continuous else lambda *parts: signal.dlti(*parts, dt=dt)
    if form == "zeros and poles":
        n, d = (acb_poly.from_roots([acb(r) for r in own.tolist()]) for own in (zeros, poles))
        balls = [acb(pole) for pole in poles.tolist()]
        ratio = _ratio(n * size, d, balls, hold)
        held = [_held(pole, hold)[1] for pole in balls]
        return Given(build(zeros, poles, size), lambda z: acb_mat([[ratio(z)]]), held)
    if form == "polynomials":
        num, den = size * np.atleast_1d(np.poly(zeros).real), np.poly(poles).real
        lead = rng.choice([1, 7, 0.3])
        given = control.tf(num, lead * den, period) if library is control else build(num, den)
        return _polynomials(given, hold)
    groups = [[p, p.conjugate()] if p.imag else [p] for p in poles if p.imag >= 0]
    nums, dens = ([[None] * shape[1] for _ in range(shape[0])] for _ in range(2))
    for i, j in np.ndindex(shape):
        own = [p for k, group in enumerate(groups) if not k or rng.random() < 0.6 for p in group]
        dens[i][j] = np.poly(own).real
        nums[i][j] = size * rng.normal() * np.atleast_1d(np.poly(roots(len(own) // 2)).real)
    return _polynomials(control.tf(nums, dens, period), hold)


def _unstable(rng: np.random.Generator, dt: float, continuous: bool) -> tuple[Given, Given]:
    """A transfer matrix whose entries all hold its unstable poles, and a stabilising gain."""
    while True:
        order, (p, m) = int(rng.integers(1, 7)), [(2, 1), (1, 2), (2, 2)][rng.integers(3)]
        B, C, K = (rng.normal(size=shape) for shape in [(order, m), (p, order), (m, p)])
        rates = _modal(_poles(rng, order, 0.3, 3)) - B @ K @ C
        A, B = np.eye(order) + 0.02 * rates, 0.02 * B
        A, B = (rates * 0.02 / dt, B / dt) if continuous else (A, B)
        step = signal.cont2discrete((A, B, C, 0), dt)[:2] if continuous else (A, B)
        radii = [np.abs(np.linalg.eigvals(M)).max() for M in (step[0], step[0] + step[1] @ K @ C)]
        if radii[0] > 1.001 and radii[1] < 0.999:
            break
    den = np.poly(A)
    nums = [[(np.poly(A - np.outer(b, c)) - den)[1:] for b in B.T] for c in C]
    plant = _polynomials(
        control.tf(nums, [[den] * m] * p, 0 if continuous else dt), dt if continuous else None
    )
    closed = [acb(pole) for pole in np.linalg.eigvals(step[0] + step[1] @ K @ C).tolist()]
    return plant._replace(poles=closed), _static(K, dt)


def _static(K: np.ndarray, dt: float) -> Given:
    return Given(control.ss([], [], [], K, dt), lambda z: acb_mat(K.tolist()), [])


def _size(rows: list[list[acb]]) -> float:
    matrix = np.array(rows, dtype=complex)
    return float(np.linalg.norm(matrix, 2)) if np.isfinite(matrix).all() else np.inf


def _open_loop_peak(plant: Given, outputs: int) -> float:
    return _peak(lambda z: _size(plant.response(z).tolist()[:outputs]), plant.poles)


def _peak(size: Callable[[acb], float], poles: list[acb]) -> float:
    """The largest size on the unit circle, from a grid around the poles and local searches."""

    def at(angle: float) -> float:
        return size(acb(0, float(angle)).exp())

    own = {(abs(float(pole.arg())), float(1 - abs(pole))) for pole in poles}
    near = [angle + damping * k for angle, damping in own for k in (-2, -1, -0.5, 0, 0.5, 1, 2)]
    slowest = min(damping for _, damping in own)
    grid = [*near, *np.geomspace(slowest / 10, np.pi, 60), *np.linspace(0, np.pi, 60)]
    angles = np.unique(np.clip(grid, 0, np.pi))
    angles = angles[np.diff(angles, prepend=-1) > slowest / 100]
    values = np.array([at(angle) for angle in angles])
    padded, best = np.pad(values, 1), values.max()
    if best == np.inf:
        return np.inf
    for i in np.flatnonzero(
        (values >= padded[:-2]) & (values >= padded[2:]) & (values > 0.8 * best)
    )[:8]:
        low, high = angles[max(i - 1, 0)], angles[min(i + 1, len(angles) - 1)]
        found = minimize_scalar(lambda t, a=low, b=high: -at(a + t * (b - a)), bounds=(0, 1))
        best = max(best, -found.fun)
    return float(best)


def _loop(rng: np.random.Generator, form: str, continuous: bool) -> tuple[Given, Given, float]:
    """A plant, a controller that keeps it stable, and the period."""
    while True:
        order = int(rng.integers(1, 21))
        fastest, slowest = np.sort(10 ** rng.uniform(-6, 3, 2))
        if rng.random() < 0.15:
            fastest, slowest = 1e-6, 1e3
        dt = float(fastest * 10 ** rng.uniform(-1.5, 0.3))
        if form == "unstable matrix":
            return *_unstable(rng, dt, continuous), dt
        shape = (1, 1)
        if form in ("state space", "transfer matrix"):
            shape = [(2, 1), (1, 2), (2, 2)][rng.integers(3)]
        # Doubles cannot hold every polynomial: a form that is unstable as given is drawn again.
        for _ in range(8):
            plant = _draw(rng, form, order, (fastest, slowest), dt, continuous, shape)
            if all(abs(pole) < 1 - arb(1e-14) for pole in plant.poles):
                break
            slowest = (slowest * fastest) ** 0.5
        else:
            continue
        top = _open_loop_peak(plant, shape[0])
        if not 1e-30 < top < 1e30:
            continue
        K = rng.normal(size=shape[::-1])
        K *= rng.choice([0, 0.3, 0.6]) / (top * np.linalg.norm(K, 2))  # stable, by small gain
        if shape != (1, 1) or not K.any() or rng.random() < 0.4:
            return plant, _static(K, dt), dt
        lag, held = 1 / (dt * 10 ** rng.uniform(0, 2)), rng.random() < 0.5
        pole = -lag if held else np.exp(-lag * dt)
        size = K[0, 0] * (lag if held else 1 - pole) ** 2
        law = control.tf([size], np.poly([pole, pole * (1.3 if held else 0.5)]), 0 if held else dt)
        return plant, _polynomials(law, dt if held else None), dt


def trial(seed: int, index: int) -> Row:
    """Case `index`: its truth and our bracket."""
    rng = np.random.default_rng([seed, index])
    form, continuous = list(product(FORMS, (False, True)))[index % (2 * len(FORMS))]
    before, flint.ctx.prec = flint.ctx.prec, 600  # a worker would get a copy of a bare `ctx`
    try:
        plant, law, dt = _loop(rng, form, continuous)

        def size(z: acb) -> float:
            P, K = plant.response(z), law.response(z)
            rows, p = P.tolist(), K.ncols()
            Y, identity = acb_mat(rows[:p]), acb_mat(np.eye(K.nrows()).tolist())
            total = (identity - K * Y).inv()  # from w to u + w
            costed = acb_mat(rows[p:] or rows) * total
            return _size([*costed.tolist(), *(K * Y * total).tolist()])

        truth = _peak(size, plant.poles + law.poles)
    finally:
        flint.ctx.prec = before
    row: Row = {"case": index, "form": form, "continuous": continuous, "truth": truth}
    began = time.monotonic()
    try:
        problem = Problem(as_plant(plant.system, dt=dt, disturbance="input"), law.system, dt=dt)
        result = gain(problem, horizon=40, starts=1, seed=index)
        row |= {"states": problem.plant.nx, "lower": result.gain_lower, "upper": result.gain_upper}
        row["why"] = " ".join(result.notes)
    except InputError as error:
        row |= {"states": None, "lower": None, "upper": None, "why": str(error)}
    missed = (row["lower"] or 0) > truth * (1 + 1e-8) or (row["upper"] or np.inf) < truth
    tight = row["upper"] is not None and row["upper"] <= truth * (1 + TIGHT)
    return row | {"missed": missed, "tight": tight, "seconds": time.monotonic() - began}


def main(arguments: Sequence[str] | None = None) -> None:
    study = start("linear_forms", __doc__, arguments)
    rows = study.map(lambda index: trial(study.seed, index), range(20 if study.quick else 2000))
    groups = {form: [row for row in rows if row["form"] == form] for form in FORMS} | {"all": rows}
    study.table(
        [
            {
                "form": form,
                "loops": len(group),
                "brackets that miss": sum(row["missed"] for row in group),
                "within 0.1%": sum(row["tight"] for row in group),
                "largest excess": max(r["upper"] / r["truth"] - 1 for r in group if r["upper"]),
                "median seconds": round(float(np.median([row["seconds"] for row in group])), 2),
            }
            for form, group in groups.items()
        ]
    )
    if others := [row for row in rows if row["missed"] or not row["tight"]]:
        study.table(others, "_others")


if __name__ == "__main__":
    main()

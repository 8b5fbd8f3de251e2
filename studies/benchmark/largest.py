"""The largest input of each kind that the limits admit. Each is a PROBLEM for the command line."""

import time
from typing import Any

import casadi as ca
import numpy as np

import controllers as c
from adversary import Problem, load

_DIMENSION, _HYPOTHESES = 500, 256


def _random(*shape: int, size: float = 0.4) -> np.ndarray:
    """A matrix whose spectral radius is about `size`."""
    return np.random.default_rng(shape).standard_normal(shape) * size / np.sqrt(shape[-1])


def _models(count: int, order: int = 1) -> Problem:
    A = [a * np.eye(order) + _random(order, order, size=0.1) for a in np.linspace(0.5, 1.2, count)]
    plant = c.ModelSet(A, [np.eye(order)] * count)
    return Problem(plant, c.CertaintyEquivalent(plant, A))


def models_16() -> Problem:
    return _models(16)


def models_32() -> Problem:
    return _models(32)


def models_256() -> Problem:
    return _models(_HYPOTHESES)


def models_of_order_500() -> Problem:
    return _models(2, _DIMENSION)


def models_256_of_order_50() -> Problem:
    return _models(_HYPOTHESES, 50)


def magnitude_order_8() -> Problem:
    plant = c.MagnitudePlant(a=[-1, *[0.02] * 7], b=[1, *[0.02] * 7])
    return Problem(plant, c.CertaintyEquivalent(plant, [0.7, *[0.01] * 7]))


def linear_500() -> Problem:
    """Every matrix of the plant and of the controller is dense, and 500 × 500."""
    M = _random(_DIMENSION, _DIMENSION)
    weight = np.eye(_DIMENSION) + M @ M.T
    return Problem(c.LinearPlant(M, M, M, M, H=M, Q=weight, R=weight), c.StateSpace(M, M, M, M))


def linear_96() -> Problem:
    """About the largest whose certificate is sought by default."""
    plant = c.LinearPlant(_random(96, 96, size=0.9), _random(96, 2), _random(96, 3))
    return Problem(plant, c.StateSpace(D=_random(2, 96, size=0.01)))


def transfer_function_500() -> Problem:
    controller = c.TransferFunction(_random(_DIMENSION, size=0.1), [1, *_random(_DIMENSION)])
    return Problem(c.LinearPlant(0.5, 1), controller)


def dense_500() -> Problem:
    A, B, G = _random(_DIMENSION, _DIMENSION, size=0.9), _random(_DIMENSION, 4), _random(500, 3)
    plant = c.Plant(lambda x, u, w: A @ x + B @ u + G @ w, nx=_DIMENSION, nu=4, nw=3)
    return Problem(plant, c.Controller(lambda z, y: (ca.tanh(-0.01 * B.T @ y), z)))


def dense_500_as_scalars() -> Problem:
    """An SX Function, in which the matrix is already unrolled."""
    x, u, w = ca.SX.sym("x", _DIMENSION), ca.SX.sym("u"), ca.SX.sym("w")
    step = ca.Function("step", [x, u, w], [_random(_DIMENSION, _DIMENSION, size=0.9) @ x + u + w])
    return Problem(c.Plant(step), c.Controller(lambda z, y: (ca.tanh(-0.1 * y[0]), z)))


def network_3x500() -> Problem:
    def law(z: ca.SX, y: ca.SX) -> tuple[ca.SX, ca.SX]:
        for shape in [(500, 1), (500, 500), (500, 500)]:
            y = ca.fmax(_random(*shape, size=1) @ y + 0.01, 0)
        return ca.if_else(ca.fabs(z) < 1, _random(1, 500) @ y, 0), y[0]

    return Problem(c.LinearPlant(0.5, 1), c.Controller(law, [0]))


def substeps_1000() -> Problem:
    def rates(x: ca.SX, u: ca.SX, w: ca.SX) -> list[ca.SX]:
        return [x[1], u + w - ca.sin(x[0]) - x[1]]

    plant = c.SampledPlant(rates, nx=2, nu=1, nw=1, dt=0.5, substeps=1000)
    return Problem(plant, c.StateSpace(D=[-0.5, -0.5]))


def finite_100000() -> Problem:
    rng = np.random.default_rng(0)
    transitions, costs = rng.integers(250, size=(250, 20, 20)), rng.random((250, 20))
    plant = c.FinitePlant(transitions, np.arange(250) % 20, costs, np.arange(20))
    return Problem(plant, c.TableController(*rng.integers(20, size=(2, 20, 20))))


def horizon_100000() -> Problem:
    return load("alternating")


def slow_box() -> Problem:
    """A run takes a second."""

    def run(w: np.ndarray) -> np.ndarray:
        time.sleep(1)
        return np.tanh(np.cumsum([0, *w[:, 0]]))

    return Problem(c.Simulator(run, nw=1))


FLAGS: dict[str, list[Any]] = {
    build.__name__: []
    for build in (
        *(models_16, models_32, models_256, models_of_order_500, models_256_of_order_50),
        *(magnitude_order_8, linear_96, linear_500, transfer_function_500, dense_500),
        *(dense_500_as_scalars, network_3x500, substeps_1000, finite_100000, slow_box),
    )
} | {horizon_100000.__name__: ["--horizon", "100000"]}

"""The large loops: dense plants, wide networks, and a quadrotor."""

from functools import cache, partial
from typing import Any

import numpy as np
from scipy.linalg import expm

from studies.benchmark.case import Case, Equations, clipped, linear, lqr

_SEED = 7


@cache
def dense(order: int) -> Equations:
    """A random plant of spectral radius 0.98, whose four LQR inputs saturate at 0.2."""
    draw = np.random.default_rng(_SEED).standard_normal
    unscaled = draw((order, order))
    A = unscaled * (0.98 / np.abs(np.linalg.eigvals(unscaled)).max())
    B, G = (draw((order, inputs)) / np.sqrt(order) for inputs in (4, 3))
    gain = -lqr(A, B)
    return linear(A, B, G, lambda m, z, x: (clipped(m, m.constant(gain) @ x, 0.2), z))


@cache
def network(width: int) -> Equations:
    """Two coupled oscillators under three random ReLU layers, read out to imitate a clipped LQR."""
    rng = np.random.default_rng(_SEED)
    A = np.diag([1, 0.99, 1, 0.98]) + np.diag([0.1, 0.05, 0.1], 1) - np.diag([0.1, 0, 0.05], -1)
    G, B = np.hsplit(0.1 * np.eye(4)[:, [1, 3]], 2)
    hidden = [rng.standard_normal((width, n)) * np.sqrt(2 / n) for n in (4, width, width)]
    features = states = rng.uniform(-3, 3, (4, 4000))
    for weights in hidden:
        features = np.maximum(weights @ features, 0)
    wanted = np.clip(-lqr(A, B) @ states, -2, 2)
    readout = np.linalg.lstsq(features.T, wanted.T, rcond=1e-3)[0].T

    def law(m: Any, z: Any, signal: Any) -> tuple[Any, Any]:
        for weights in hidden:
            signal = m.maximum(m.constant(weights) @ signal, 0)
        return m.constant(readout) @ signal, z

    return linear(A, B, G, law)


def _flight(m: Any, x: Any, u: Any, w: Any) -> Any:
    """x is position, velocity, roll, pitch, yaw and body rates. u is extra thrust, and torques."""
    (sr, sp, sy), (cr, cp, cy) = ([f(x[i]) for i in (6, 7, 8)] for f in (m.sin, m.cos))
    thrust, turning = 9.81 + u[0], x[10] * sr + x[11] * cr
    acceleration = [
        thrust * (cr * sp * cy + sr * sy) - 0.3 * x[3] + w[0],
        thrust * (cr * sp * sy - sr * cy) - 0.3 * x[4] + w[1],
        thrust * cr * cp - 9.81 - 0.3 * x[5] + w[2],
    ]
    attitude = [x[9] + turning * sp / cp, x[10] * cr - x[11] * sr, turning / cp]
    spin = [
        u[1] - 0.8 * x[10] * x[11] - 2 * x[9] - 0.2 * w[1],
        u[2] + 0.8 * x[9] * x[11] - 2 * x[10] + 0.2 * w[0],
        u[3] - 2 * x[11],
    ]
    return m.stack([x[3], x[4], x[5], *acceleration, *attitude, *spin])


@cache
def quadrotor() -> Equations:
    """Twelve states in gusts, sampled at 10 Hz, under the saturated LQR of its hover."""
    maths = type("Complex", (), {"sin": np.sin, "cos": np.cos, "stack": np.array})
    rates = np.zeros((16, 16))
    for i, nudge in enumerate(1e-20j * np.eye(16)):  # the complex step gives exact derivatives
        rates[:12, i] = _flight(maths, nudge[:12], nudge[12:], np.zeros(3)).imag * 1e20
    gain = -lqr(*np.hsplit(expm(0.1 * rates)[:12], [12]))

    def law(m: Any, z: Any, x: Any) -> tuple[Any, Any]:
        return clipped(m, m.constant(gain) @ x, 1.5), z

    return Equations(_flight, law, 12, 4, 3, dt=0.1)


LARGE = {
    "dense-100": Case.of(partial(dense, 100), 100, 1.0, peak=1.0),
    "dense-300": Case.of(partial(dense, 300), 100, 1.0, peak=1.0),
    "relu-3x100": Case.of(partial(network, 100), 100, 1.0, peak=1.0),
    "relu-3x256": Case.of(partial(network, 256), 100, 1.0, peak=1.0),
    "quadrotor": Case.of(quadrotor, 100, 1.0, peak=1.0),
}

"""The JAX peer: L-BFGS-B from random starts, on a compiled simulation and its gradient."""

import itertools
import operator
import time
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import casadi as ca
import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import minimize

from studies.benchmark.case import CASADI, Equations
from studies.benchmark.task import OutOfTime, Task

jax.config.update("jax_enable_x64", True)
jnp.zeros(1).block_until_ready()  # starting its runtime counts as importing
_OWN = {"constant": jnp.asarray}
_MATHS = SimpleNamespace(**{name: _OWN.get(name) or getattr(jnp, name) for name in vars(CASADI)})
_SAME_NAME = ["sin", "cos", "tan", "tanh", "exp", "sqrt", "fabs", "sign", "floor", "fmin", "fmax"]
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(jnp, name) for name in _SAME_NAME},
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg")},
    "lt": lambda a, b: 1.0 * (a < b),
    "le": lambda a, b: 1.0 * (a <= b),
    "eq": lambda a, b: 1.0 * (a == b),
    "ne": lambda a, b: 1.0 * (a != b),
    "div": operator.truediv,
    "sq": jnp.square,
    "twice": lambda a: 2 * a,
    "not": lambda a: 1.0 * (a == 0),
    "and": lambda a, b: 1.0 * jnp.logical_and(a, b),
    "or": lambda a, b: 1.0 * jnp.logical_or(a, b),
    "if_else_zero": lambda condition, a: jnp.where(condition != 0, a, 0.0),
}
_BY_CODE = {getattr(ca, "OP_" + name.upper()): rule for name, rule in _OPERATIONS.items()}
Step = Callable[[Any, Any], tuple[Any, Any]]


def jax_lbfgs(task: Task, seed: int) -> None:
    """Every point that L-BFGS-B tries counts, not only where it ends."""
    rng, case = np.random.default_rng(seed), task.case
    step = _translated(task.step) if case.equations is None else _written(case.equations())

    def loss(v: Any, state: Any) -> tuple[Any, Any]:
        w = v * jnp.sqrt(jnp.minimum(task.energy * (1 - 1e-12) / (v @ v), 1)) if limited else v
        inputs = jnp.append(w, jnp.zeros(task.shape[1])).reshape(-1, task.shape[1])
        cost = jax.lax.scan(step, state, inputs)[1].sum()
        return -jnp.sqrt(cost / (w @ w)) if case.gamma is None else case.gamma**2 * (
            w @ w
        ) - cost, w

    limited, compiled = task.energy < np.inf, jax.jit(jax.value_and_grad(loss, has_aux=True))

    def evaluate(v: np.ndarray, origin: int) -> tuple[float, np.ndarray]:
        if time.perf_counter() > task.deadline:
            raise OutOfTime
        (value, w), slope = compiled(v, states[origin])
        task.offer(-float(value), np.asarray(w), origin)
        return float(value), np.asarray(slope)

    states = [task.state(origin) for origin in range(len(task.origins))]
    bounds = None if task.peak == np.inf else [(-task.peak, task.peak)] * task.size
    for origin in itertools.cycle(range(len(states))):
        guess = rng.uniform(-task.scale, task.scale, task.size)
        minimize(
            evaluate, guess, (origin,), "L-BFGS-B", True, bounds=bounds, options={"maxiter": 200}
        )


def _written(loop: Equations) -> Step:
    def step(state: Any, w: Any) -> tuple[Any, Any]:
        x = state[: loop.nx]
        u, z = loop.law(_MATHS, state[loop.nx :], x)
        following = loop.plant(_MATHS, x, u, w)
        if loop.dt is not None:
            slopes = [following]
            for share in (0.5, 0.5, 1):
                slopes.append(loop.plant(_MATHS, x + share * loop.dt * slopes[-1], u, w))
            following = x + loop.dt / 6 * (slopes[0] + 2 * slopes[1] + 2 * slopes[2] + slopes[3])
        return jnp.append(following, z), jnp.sum(x * x) + jnp.sum(u * u)

    return step


def _translated(function: ca.Function) -> Step:
    """A small loop's CasADi step, operation by operation."""

    def step(*inputs: Any) -> tuple[Any, Any]:
        work: dict[int, Any] = {}
        outputs: list[list[Any]] = [[0.0] * function.nnz_out(i) for i in range(2)]
        for k in range(function.n_instructions()):
            code = function.instruction_id(k)
            source, target = function.instruction_input(k), function.instruction_output(k)
            if code == ca.OP_INPUT:
                work[target[0]] = inputs[source[0]][source[1]]
            elif code == ca.OP_OUTPUT:
                outputs[target[0]][target[1]] = work[source[0]]
            elif code == ca.OP_CONST:
                work[target[0]] = function.instruction_constant(k)
            else:
                work[target[0]] = _BY_CODE[code](*(work[i] for i in source))
        return jnp.array(outputs[0]), outputs[1][0]

    return step

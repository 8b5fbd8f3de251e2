"""Run a loop with a part that CasADi cannot trace."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from controllers import InputError, Plant, Simulator, Trajectory
from controllers.checks import Array
from controllers.loop import check_periods

OVERFLOW = 1e120  # every run is cut before its cost passes this


class BlackBoxLoop:
    """Steps the parts in Python. `failures` counts runs cut short by an exception or a NaN."""

    degrees = None

    def __init__(self, plant: Any, controller: Any) -> None:
        self.plant, self.controller = plant, controller
        self.nw: int = plant.nw
        self.nx: int = getattr(plant, "nx", 0)
        self.n_models: int = getattr(plant, "n_models", 1)
        self.failures: Counter[str] = Counter()
        if controller is not None:
            check_periods(plant.dt, controller.dt)

    def run(self, x0: Array, model: int | None, w: Array) -> Trajectory | None:
        """The run up to its last good step, or None if it has none."""
        rows: list[tuple[Any, Any, Any, float]] = []
        try:
            with np.errstate(all="ignore"):
                if isinstance(self.plant, Simulator):
                    self._simulate(w, rows)
                else:
                    self._step_through(x0, model or 0, w, rows)
        except InputError:
            raise
        except _NotFinite:
            self.failures["NaN or infinity"] += 1
        except Exception as error:
            text = f"{type(error).__name__}: {error}"[:200]
            similar = (known for known in self.failures if known.startswith(type(error).__name__))
            self.failures[next(similar, text)] += 1
        if not rows:
            return None
        x, y, u, cost = (np.array(signal, dtype=float) for signal in zip(*rows, strict=True))
        return Trajectory(w[: len(rows) - 1], x, y, u, np.zeros((len(rows) + 1, 0)), cost)

    def _simulate(self, w: Array, rows: list[Any]) -> None:
        outputs = np.asarray(self.plant.run(w.copy()), dtype=float)
        if outputs.shape[:1] != (len(w) + 1,):
            raise InputError(
                f"The simulator returned shape {outputs.shape} for {len(w)} rows of w; "
                f"return {len(w) + 1} rows of outputs, for t = 0 … T."
            )
        total = 0.0
        for row in outputs.reshape(len(w) + 1, -1):
            total += (cost := float(row @ row))
            if np.isnan(cost):
                raise _NotFinite
            if total >= OVERFLOW:
                return
            rows.append(((), row, (), cost))

    def _step_through(self, x: Array, model: int, w: Array, rows: list[Any]) -> None:
        step, measure, stage_cost = _parts(self.plant)
        control, total = self.controller.start(), 0.0
        if not callable(control):
            raise InputError("A BlackBoxController's `start()` must return a function from y to u.")
        for t in range(len(w) + 1):
            y = _signal("The plant's measure", measure(x.copy()), rows[0][1].size if rows else None)
            u = _signal("The controller", control(y.copy()), self.plant.nu)
            total += (cost := float(stage_cost(x.copy(), u.copy())))
            if np.isnan(cost):
                raise _NotFinite
            if total >= OVERFLOW:
                return
            rows.append((x, y, u, cost))
            if t < len(w):
                x = _signal(
                    "The plant's step", step(x.copy(), u.copy(), w[t].copy(), model), self.nx
                )


class _NotFinite(Exception):
    """A signal holds NaN or infinity."""


def _signal(name: str, value: Any, size: int | None) -> Array:
    if value is None:
        raise _NotFinite
    result = np.array(value, dtype=float).ravel()
    if size is not None and result.size != size:
        raise InputError(f"{name} returned {result.size} values, but it must return {size}.")
    if not np.isfinite(result).all():
        raise _NotFinite
    return result


def _parts(plant: Any) -> list[Callable[..., Any]]:
    """Step, measure and cost. A traced plant is called through buffers, which is far faster."""
    if not isinstance(plant, Plant):
        return [plant.step, plant.measure, plant.cost]
    step, measure, cost = map(_buffered, (plant._dynamics, plant._sensor, plant._cost))
    return [step, measure, lambda x, u: cost(x, u)[0]]


def _buffered(function: Any) -> Callable[..., Array]:
    buffer, evaluate = function.buffer()
    inputs = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
    output = np.zeros(function.nnz_out(0))
    for i, values in enumerate(inputs):
        buffer.set_arg(i, values.data)
    buffer.set_res(0, output.data)

    def call(*arguments: Any, _keep_alive: Any = buffer) -> Array:
        for values, argument in zip(inputs, arguments, strict=True):
            values[:] = argument
        evaluate()
        return output

    return call

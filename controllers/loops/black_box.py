"""Loops with a part that CasADi cannot trace."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from flint import arb

from controllers import checks
from controllers.black_box import Simulator
from controllers.checks import Array
from controllers.errors import InputError
from controllers.loops.base import OVERFLOW, Family, Loop, Run
from controllers.plant import Plant
from controllers.trajectory import Trajectory


class BlackBoxLoop(Loop):
    """Runs in Python, one disturbance at a time, in floating point."""

    rigorous = False

    @property
    def family(self) -> Family:
        return "black box"

    @abstractmethod
    def _rows(self, x0: Array, model: int, w: Array) -> Iterator[tuple[Any, Any, Any, float]]:
        """(x, y, u, cost) at each step."""

    def run(self, x0: Array, model: int | None, w: Array) -> tuple[Trajectory | None, str | None]:
        """The run up to its last good step, if it has one, and the failure that ended it."""
        rows, total, failure = [], 0.0, None
        try:
            with np.errstate(all="ignore"):
                for row in self._rows(x0, model or 0, w):
                    if np.isnan(total := total + row[-1]):
                        raise _NotFinite
                    if total >= OVERFLOW:
                        break
                    rows.append(row)
        except InputError:
            raise
        except _NotFinite:
            failure = "NaN or infinity"
        except (Exception, SystemExit) as error:
            failure = f"{type(error).__name__}: {error}"[:200]
        if not rows:
            return None, failure
        x, y, u, cost = (np.array(signal, dtype=float) for signal in zip(*rows, strict=True))
        return Trajectory(
            w[: len(rows) - 1], x, y, u, np.zeros((len(rows) + 1, 0)), cost, model
        ), failure

    def replay(
        self, x0: Array, model: int | None, w: Array, stopped: Callable[[], bool] | None = None
    ) -> Run:
        run, failure = self.run(x0, model, w)
        self.require_repeat(run, x0, model, w)
        return run_of(run, failure)

    def require_repeat(
        self, run: Trajectory | None, x0: Array, model: int | None, w: Array
    ) -> None:
        """Run w again, and refuse a box that does not give this run."""
        again = self.run(x0, model, w)[0]
        first, second = (np.zeros(0) if each is None else each.cost for each in (run, again))
        if first.shape != second.shape or not np.allclose(first, second, 0, 1e-10 * first.sum()):
            raise InputError(
                "The black box is not deterministic: two runs of the same disturbance differ, so "
                "no witness could be replayed. Seed its random numbers, and reset all of its state "
                "(solver warm starts too) at the start of each run."
            )

    def structure(self) -> None:
        return None


def run_of(run: Trajectory | None, failure: str | None) -> Run:
    """A black box's costs are taken as exact."""
    return Run(run, [] if run is None else [arb(cost) for cost in run.cost.tolist()], failure)


class SimulatedLoop(BlackBoxLoop):
    """A `Simulator`, which shows only its outputs."""

    def __init__(self, simulator: Simulator) -> None:
        self.plant, self.controller = simulator.snapshot(), None
        self.nx, self.size, self.nw, self.n_models = 0, 0, simulator.nw, 1

    def _rows(self, x0: Array, model: int, w: Array) -> Iterator[tuple[Any, Any, Any, float]]:
        outputs = np.asarray(self.plant.run(w.copy()), dtype=float)
        if outputs.shape[:1] != (len(w) + 1,):
            raise InputError(
                f"The simulator returned shape {outputs.shape} for {len(w)} rows of w; "
                f"return {len(w) + 1} rows of outputs, for t = 0 … T."
            )
        for row in outputs.reshape(len(w) + 1, -1):
            yield (), row, (), float(row @ row)


class SteppedLoop(BlackBoxLoop):
    """A plant and a controller that are called in turn."""

    def __init__(self, plant: Any, controller: Any) -> None:
        checks.same_period(plant.dt, controller.dt)
        self.plant, self.controller = plant.snapshot(), controller.snapshot()
        self.nx, self.size, self.nw, self.n_models = plant.nx, plant.nx, plant.nw, plant.n_models

    def _rows(self, x0: Array, model: int, w: Array) -> Iterator[tuple[Any, Any, Any, float]]:
        step, measure, stage_cost = _parts(self.plant)
        control, x, ny = self.controller.start(), x0, None
        if not callable(control):
            raise InputError("A BlackBoxController's `start()` must return a function from y to u.")
        for t in range(len(w) + 1):
            y = _signal("The plant's measure", measure(x.copy()), ny)
            u, ny = _signal("The controller", control(y.copy()), self.plant.nu), y.size
            yield x, y, u, float(stage_cost(x.copy(), u.copy()))
            if t < len(w):
                following = step(x.copy(), u.copy(), w[t].copy(), model)
                x = _signal("The plant's step", following, self.nx)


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
    step, measure, cost = map(_buffered, plant.graph)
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

"""A plant and a controller composed into one step function."""

import math
from functools import cached_property

import casadi as ca
import numpy as np

from controllers.checks import Array
from controllers.controller import Controller
from controllers.errors import InputError
from controllers.graph.degrees import state_degrees
from controllers.graph.program import Program
from controllers.graph.tracing import literal
from controllers.plant import Plant


class ClosedLoop:
    """The step (state, w) → (next state, stage cost, y, u), exactly as the user wrote it.

    The state is (x, z), followed by the index of the true model where there are several.
    """

    def __init__(self, plant: Plant, controller: Controller) -> None:
        law = controller._function(plant.ny)
        if law.numel_out(0) != plant.nu:
            raise InputError(
                f"The controller returns {law.numel_out(0)} controls, but the plant takes "
                f"nu = {plant.nu}; change one of them."
            )
        check_periods(plant.dt, controller.dt)
        self.nx, self.nu, self.nw, self.ny = plant.nx, plant.nu, plant.nw, plant.ny
        self.z0, self.n_models = controller.z0, plant.n_models
        x, z = ca.SX.sym("x", plant.nx), ca.SX.sym("z", self.z0.size)
        w, model = ca.SX.sym("w", plant.nw), ca.SX.sym("model", int(plant.n_models > 1))
        with literal():
            y = plant._sensor(x)
            u, z_next = law(z, y)
            x_next = plant._dynamics(x, u, w, model if model.numel() else 0)
            outputs = [ca.vertcat(x_next, z_next, model), plant._cost(x, u), y, u]
            outputs = [ca.densify(output) for output in outputs]
            self.function = ca.Function("loop", [ca.vertcat(x, z, model), w], outputs)
        self.size: int = self.function.numel_in(0)

    def state(self, x0: Array, model: int | None = None) -> Array:
        """The loop's initial state."""
        return np.concatenate([x0, self.z0, [model or 0] * (self.n_models > 1)])

    def simplified_step(self) -> ca.Function:
        """(state, w) → (next state, stage cost), simplified by CasADi, so not for a replay."""
        state, w = ca.SX.sym("state", self.size), ca.SX.sym("w", self.nw)
        outputs = self.function(state, w)[:2]
        return ca.Function("step", [state, w], [ca.densify(output) for output in outputs])

    @cached_property
    def program(self) -> Program:
        return Program.of(self.function)

    @cached_property
    def degrees(self) -> list[float] | None:
        """Each state's degree of homogeneity from rest, or None if the loop is not homogeneous."""
        rest = self.state(np.zeros(self.nx), self.n_models - 1)
        return state_degrees(self.program, rest.tolist())


def check_periods(plant: float | None, controller: float | None) -> None:
    """Refuse a plant and a controller that both state a period, and differ."""
    if plant is not None and controller is not None and not math.isclose(plant, controller):
        raise InputError(
            f"The plant's period is {plant:g} and the controller's is {controller:g}; "
            "sample both with the same period."
        )

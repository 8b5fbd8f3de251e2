"""A finite plant under a controller, stepped in exact fractions."""

from collections.abc import Callable
from fractions import Fraction
from functools import cache

import numpy as np

from controllers.checks import Array
from controllers.controller import Controller
from controllers.errors import InputError
from controllers.graph.program import Program
from controllers.graph.rigorous import Evaluator, is_rational
from controllers.loops.base import Family, Run
from controllers.loops.traced import TracedLoop
from controllers.plants.finite import FinitePlant, indices

State = tuple[int, tuple[Fraction, ...]]


class FiniteLoop(TracedLoop):
    """Its worst case is found by dynamic programming on a `Machine`."""

    plant: FinitePlant

    @property
    def family(self) -> Family:
        return "finite"

    @property
    def disturbances(self) -> Array:
        return self.plant.disturbances

    def replay(
        self, x0: Array, model: int | None, w: Array, stopped: Callable[[], bool] | None = None
    ) -> Run:
        """Refuses a state, disturbance or control that the tables do not list."""
        self.plant.check_run(x0, w, np.zeros(0))  # the machine checks each control exactly
        run = super().replay(x0, model, w, stopped)
        if run.trajectory is not None:
            machine, listed = Machine(self.plant, self.controller), self.disturbances.tolist()
            state = machine.start(x0)
            for value in [*run.trajectory.w[:, 0], 0]:
                state = machine.step(state)[1][listed.index(value)]
        return run


class Machine:
    """The closed loop on states (x, z). `energies` holds w² for each disturbance."""

    def __init__(self, plant: FinitePlant, controller: Controller) -> None:
        program = Program.of(controller.graph(1))
        if not is_rational(program):
            raise InputError(
                "The controller of a finite plant is evaluated exactly, so it may use only "
                "arithmetic, comparisons and if_else. Write it as a TableController."
            )
        self.plant, self._z0 = plant, tuple(map(Fraction, controller.z0))
        self.energies = [Fraction(w) ** 2 for w in plant.disturbances]
        self._evaluate = Evaluator(program, exact=True)
        self.step = cache(self._step)

    def start(self, x0: Array) -> State:
        return int(indices("x0", x0, self.plant.n_states)[0]), self._z0

    def _step(self, state: State) -> tuple[Fraction, list[State]]:
        """The stage cost, and the next state under each disturbance."""
        x, z = state
        u, *z_next = self._evaluate([*z, Fraction(int(self.plant.measurements[x]))])
        if isinstance(u, Fraction) and u.denominator != 1:
            raise InputError(
                f"The controller's output is {round(u)} {float(u - round(u)):+.3g} in exact "
                "arithmetic, and a finite plant takes whole numbers only. Round it with "
                "casadi.floor(u + 0.5), or write a TableController."
            )
        control = indices("The controller's output", np.array([float(u)]), self.plant.n_controls)[0]
        following = [(int(i), tuple(z_next)) for i in self.plant.transitions[x, control]]
        return Fraction(self.plant.costs[x, control]), following

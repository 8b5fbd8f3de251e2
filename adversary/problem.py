"""The loop under attack."""

from typing import Any

import casadi as ca
import numpy as np

from adversary.black_box import BlackBoxLoop
from controllers import (
    BlackBoxController,
    BlackBoxPlant,
    Certificate,
    Controller,
    FinitePlant,
    InputError,
    Plant,
    Simulator,
    as_controller,
    as_plant,
    checks,
)
from controllers.checks import Array
from controllers.loop import ClosedLoop
from controllers.systems import is_system

Loop = ClosedLoop | BlackBoxLoop


class Problem:
    """A plant and its controller, or a whole-loop `Simulator`, with an optional certificate.

    Either part may be a python-control or scipy.signal system. `dt` is the period at which to
    sample continuous ones.
    """

    def __init__(
        self,
        plant: Any,
        controller: Any = None,
        *,
        certificate: Certificate | None = None,
        name: str | None = None,
        dt: float | None = None,
    ) -> None:
        self.plant: Any = as_plant(plant, dt=dt) if is_system(plant) else plant
        self.controller: Any = (
            as_controller(controller, dt=dt) if is_system(controller) else controller
        )
        self.certificate, self.name = certificate, name
        self._source: str | None = None  # the PROBLEM argument that loads it again
        self._notes: tuple[str, ...] = ()  # how a file was read, for every result to repeat
        self._loop = _close(self.plant, self.controller)
        if certificate is not None and not (
            isinstance(certificate, Certificate)
            and isinstance(self._loop, ClosedLoop)
            and certificate.applies(self.plant, self.controller)
        ):
            needs = getattr(certificate, "needs", "to be a Certificate")
            raise InputError(f"The certificate needs {needs}. Remove it, or change the loop.")

    def step_function(self) -> ca.Function:
        """The closed loop as a CasADi Function: (state, w) → (next state, stage cost)."""
        return self._traced().simplified_step()

    def initial_state(self, x0: Any = None, model: int = 0) -> Array:
        """The state of `step_function` for a plant state (rest by default) and a true model."""
        loop = self._traced()
        x0 = np.zeros(loop.nx) if x0 is None else checks.vector("x0", x0, loop.nx)
        return loop.state(x0, checks.count("model", model, 0, loop.n_models - 1))

    def _traced(self) -> ClosedLoop:
        if not isinstance(self._loop, ClosedLoop):
            raise InputError("A black box has no CasADi graph; run it with `simulate`.")
        return self._loop

    def __repr__(self) -> str:
        parts = [type(part).__name__ for part in (self.plant, self.controller) if part is not None]
        return f"<Problem {self.name or ' with '.join(parts)}>"


def _close(plant: Any, controller: Any) -> Loop:
    if isinstance(plant, Simulator):
        if controller is not None:
            raise InputError("A Simulator is the whole loop; give it without a controller.")
        return BlackBoxLoop(plant, None)
    if not isinstance(plant, Plant | BlackBoxPlant):
        raise InputError(
            f"The plant is a {type(plant).__name__}; give a Plant, a BlackBoxPlant, a Simulator "
            "or a linear system, as in Problem(plant, controller)."
        )
    if not isinstance(controller, Controller | BlackBoxController):
        raise InputError(
            f"The controller is a {type(controller).__name__}; give a Controller, a "
            "BlackBoxController or a linear system. StateSpace(D=k) is a static gain."
        )
    if isinstance(plant, Plant) and isinstance(controller, Controller):
        return ClosedLoop(plant, controller)
    if isinstance(plant, FinitePlant):
        raise InputError(
            "A finite plant is searched exactly; write its controller as a TableController."
        )
    return BlackBoxLoop(plant, controller)


def require_problem(problem: Any) -> Problem:
    """`problem`, if it is one."""
    if not isinstance(problem, Problem):
        raise InputError(
            f"Expected a Problem, not {type(problem).__name__}. Use Problem(plant, controller), "
            'or load("magnitude") for an example or a file.'
        )
    return problem

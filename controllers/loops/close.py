"""Close a loop. Its kind is decided here, and nowhere else."""

from typing import Any

from controllers.black_box import BlackBoxController, BlackBoxPlant, Simulator
from controllers.controller import Controller
from controllers.errors import InputError
from controllers.loops.base import Loop
from controllers.loops.black_box import SimulatedLoop, SteppedLoop
from controllers.loops.finite import FiniteLoop
from controllers.loops.traced import TracedLoop
from controllers.plant import Plant
from controllers.plants.finite import FinitePlant


def close(plant: Any, controller: Any) -> Loop:
    """The loop of a plant and a controller as they are now, or of a `Simulator` alone."""
    if isinstance(plant, Simulator):
        if controller is not None:
            raise InputError("A Simulator is the whole loop; give it without a controller.")
        return SimulatedLoop(plant)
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
        return (FiniteLoop if isinstance(plant, FinitePlant) else TracedLoop)(plant, controller)
    if isinstance(plant, FinitePlant):
        raise InputError(
            "A finite plant is searched exactly; write its controller as a TableController."
        )
    return SteppedLoop(plant, controller)

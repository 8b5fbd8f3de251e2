"""`synthesize`: a controller for a plant, as a problem that carries its certificate."""

from typing import Any

import numpy as np

from adversary.problem import Problem
from adversary.verbs.tune import tune
from controllers import CertaintyEquivalent, FinitePlant, InputError, MagnitudePlant, ModelSet
from controllers.synthesis import (
    Design,
    design_finite,
    design_first_order,
    design_model_set,
    hinf_gain,
)


def synthesize(plant: Any, *, horizon: int = 20, seed: int = 0, candidates: int = 120) -> Problem:
    """Design a controller for a magnitude plant, a model set or a finite plant.

    The keywords apply to magnitude plants of order 2 or more, whose gain is tuned against the
    adversary and comes with no certificate.
    """
    plant = plant.plant if isinstance(plant, Problem) else plant
    if isinstance(plant, MagnitudePlant):
        design = (
            design_first_order(plant)
            if plant.order == 1
            else _tuned(plant, horizon, seed, candidates)
        )
    elif isinstance(plant, ModelSet):
        design = design_model_set(plant)
    elif isinstance(plant, FinitePlant):
        design = design_finite(plant)
    else:
        raise InputError(
            "synthesize designs for magnitude plants, model sets and finite plants. Write a linear "
            "plant as a model set with one model, or tune your own controller with `tune`."
        )
    problem = Problem(
        plant, design.controller, certificate=design.certificate, name="synthesised controller"
    )
    problem.notes = (f"Designed by {design.method}.",)
    return problem


def _tuned(plant: MagnitudePlant, horizon: int, seed: int, candidates: int) -> Design:
    """Start from the LQR gain, which would be right if the signs were known."""
    A = np.array([plant.step(x, 0, 0) for x in np.eye(plant.nx)]).T
    B, G = (plant.step(np.zeros(plant.nx), u, 1 - u)[:, None] for u in (1, 0))
    lqr = hinf_gain(A, B, G, plant.Q + 1e-9 * np.eye(plant.nx), plant.R, 1e6)
    if lqr is None:
        raise InputError("The plant cannot be stabilised even with its signs known. Check a and b.")
    start = lqr[0] if plant.b[1:].any() else lqr[0, : plant.order]
    tuning = tune(
        lambda gain: Problem(plant, CertaintyEquivalent(plant, gain)),
        start,
        spread=0.1 * float(np.abs(start).max()) or 0.1,
        candidates=candidates,
        horizon=horizon,
        seed=seed,
    )
    method = (
        f"tuning against the adversary, whose best witness at N = {horizon} has the gain "
        f"{tuning.result.gain_lower:.5g} (a lower bound)"
    )
    return Design(tuning.result.problem.controller, None, method)

"""Search for an LTI controller with a bounded gain, with two controls that must succeed."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from adversary import Problem, certify, gain, load, tune
from controllers import CertaintyEquivalent, LinearPlant, MagnitudePlant, TransferFunction
from studies.common import Row, panels, start

MAGNITUDE, MEASURED = MagnitudePlant(), LinearPlant(1, 1)


def lti(plant: Any, parameters: np.ndarray) -> Problem:
    """The parameters are (b0, b1, a1, b2, a2, …), so that appending zeros keeps the controller."""
    return Problem(
        plant, TransferFunction([parameters[0], *parameters[1::2]], [1, *parameters[2::2]])
    )


def best_of_each_order(horizon: int, orders: int, candidates: int, **options: Any) -> Row:
    """Each order is tuned from the last one's winner, and from zero."""
    row: Row = {"N": horizon}
    winner = np.zeros(1)
    for order in range(orders):
        starts = {tuple(np.pad(winner, (0, 2 * order + 1 - len(winner)))), (0.0,) * (2 * order + 1)}
        tunings = [
            tune(
                partial(lti, MAGNITUDE),
                point,
                spread=0.2,
                candidates=candidates * (order + 1),
                horizon=horizon,
                **options,
            )
            for point in sorted(starts)
        ]
        best = min(tunings, key=lambda tuning: tuning.result.gain_lower or np.inf)
        row[f"order {order}"], winner = best.result.gain_lower, best.parameters
    return row | {
        "paper's controller": gain(load("magnitude"), horizon=horizon, **options).gain_lower
    }


def control(name: str, candidates: int, **options: Any) -> Row:
    """The same search, on families that do hold a good controller."""
    families: dict[str, tuple[Any, list[float]]] = {
        "the paper's family, from k = 0.4": (
            lambda k: Problem(MAGNITUDE, CertaintyEquivalent(MAGNITUDE, k)),
            [0.4],
        ),
        "order 1 with y = x, from zero": (partial(lti, MEASURED), [0, 0, 0]),
    }
    family, first = families[name]
    tuning = tune(
        family, first, spread=0.2, candidates=candidates * len(first), horizon=40, **options
    )
    return {
        "positive control": name,
        "parameters": ", ".join(f"{p:.3f}" for p in tuning.parameters),
        "witness, N = 40": tuning.result.gain_lower,
        "proven bound": certify(tuning.result.problem).gain_upper,
        "candidates": tuning.candidates,
        "rejected by the pool": tuning.rejected,
    }


def main(arguments: Sequence[str] | None = None) -> None:
    study = start("lti_search", __doc__, arguments)
    options: dict[str, Any] = {"seed": study.seed, "starts": 3 if study.quick else None}
    horizons, orders, candidates = ([8, 4], 2, 4) if study.quick else ([80, 40, 20, 10, 5], 5, 150)
    rows = study.map(lambda n: best_of_each_order(n, orders, candidates, **options), horizons)[::-1]
    names = ["the paper's family, from k = 0.4", "order 1 with y = x, from zero"]
    study.table(
        study.map(lambda name: control(name, min(candidates, 100), **options), names), "_controls"
    )
    study.table(rows)

    figure, [panel] = panels(1, 1, 4)
    for name, marker in zip(list(rows[0])[1:], "os^vDx", strict=False):
        style = marker + "-" if name.startswith("order") else "k.--"
        panel.loglog(horizons[::-1], [row[name] for row in rows], style, label=name, markersize=4)
    panel.set(xlabel="horizon N", ylabel="least worst-case gain found")
    panel.set_xticks(horizons, list(map(str, horizons)))
    panel.set_xticks([], minor=True)
    panel.legend(fontsize="small")
    study.save(figure)


if __name__ == "__main__":
    main()

"""Witnesses against certificates: the gain against k, and J against V̄ as γ and N vary."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from adversary import Problem, falsify, gain, load
from controllers import (
    CertaintyEquivalent,
    LemmaCertificate,
    MagnitudePlant,
    PiecewiseCertificate,
    optimal_policy,
)
from studies.common import Row, panels, start

PLANT = MagnitudePlant()


def bracket(k: float, seed: int, starts: int | None) -> Row:
    controller = CertaintyEquivalent(PLANT, k)
    result = gain(Problem(PLANT, controller), horizon=100, seed=seed, starts=starts)
    lemma = LemmaCertificate.find(PLANT, controller)
    return {
        "k": k,
        "witness": result.gain_lower,
        "tight bound": result.gain_upper,
        "lemma": lemma and lemma.gamma,
    }


def from_y0(gamma: float, horizon: int, seed: int, starts: int | None) -> Row:
    controller = CertaintyEquivalent(PLANT, 0.7)
    row: Row = {"γ": gamma, "N": horizon}
    found = [
        kind.find(PLANT, controller, gamma) for kind in (PiecewiseCertificate, LemmaCertificate)
    ]
    problem = Problem(PLANT, controller, certificate=found[0])
    row["J"] = falsify(problem, gamma, horizon=horizon, y0=1, seed=seed, starts=starts).objective
    tight, lemma = (c and c.bias(PLANT, controller, np.ones(1)) for c in found)
    return row | {"tight V̄": tight, "lemma V̄": lemma}


def main(arguments: Sequence[str] | None = None) -> None:
    study = start("cross_check", __doc__, arguments)
    seed, starts = study.seed, 4 if study.quick else None
    gains = (
        [0.5, 0.9]
        if study.quick
        else [0.3, 0.4, 0.5, 0.6, 0.68, 0.7, 0.8, 0.88, 1.0, 1.1, 1.2, 1.3]
    )
    gammas, horizons = (
        ([3.6, 4.0], [2])
        if study.quick
        else ([3.5, 3.6, 3.75, 3.9, 4.0, 4.5, 5.0, 6.0], [1, 2, 4, 20])
    )
    brackets = study.map(lambda k: bracket(k, seed, starts), gains)
    values = study.map(
        lambda case: from_y0(case[0], case[1], seed, starts), product(gammas, horizons)
    )
    marks = {
        "alternating (witness)": gain(load("alternating"), seed=seed, starts=starts).gain_lower
    }
    if not study.quick:
        marks["optimum (estimate)"] = optimal_policy(PLANT)[0]
    study.table(brackets)
    study.table([marks], "_marks")
    study.table(values, "_y0")

    figure, (left, right) = panels(1, 2, 4)
    for name, style in (("lemma", "s-"), ("tight bound", "-"), ("witness", "k.")):
        left.plot(gains, [row[name] or np.nan for row in brackets], style, label=name, markersize=5)
    for (name, value), style in zip(marks.items(), ("--", ":"), strict=False):
        left.axhline(value, linestyle=style, color="grey", label=name)
    left.set(xlabel="controller gain k", ylabel="ℓ2 gain", title="From rest", ylim=(3, 6.5))
    for name, style in (("lemma V̄", "s-"), ("tight V̄", "-")):
        bounds = [row[name] or np.nan for row in values[:: len(horizons)]]
        right.plot(gammas, bounds, style, label=name.replace("V̄", r"$\bar V(0, 1)$"), markersize=5)
    for i, horizon in enumerate(horizons):
        right.plot(
            gammas,
            [row["J"] for row in values[i :: len(horizons)]],
            ".:",
            label=f"J, N = {horizon}",
        )
    right.set(xlabel="γ", ylabel="J", title="From $y_0 = 1$, k = 0.7")
    for panel in (left, right):
        panel.legend(fontsize="small")
    study.save(figure)


if __name__ == "__main__":
    main()

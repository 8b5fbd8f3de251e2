"""Controllers for the magnitude integrator that look right, and are falsified at γ = 4."""

from collections.abc import Callable, Sequence
from typing import Any

import casadi as ca
import numpy as np

from adversary import Problem, Result, falsify, simulate
from controllers import Controller, MagnitudePlant
from studies.common import panels, start

GAMMA, K = 4.0, 0.7


def hypothesis_tester(update: Callable[..., Any], sign: Callable[..., Any]) -> Controller:
    """u = K·sign(r⁻ − r⁺)·y, with the state (r⁺, r⁻, last y, last u)."""

    def step(z: ca.SX, y: ca.SX) -> tuple[ca.SX, list[ca.SX]]:
        r, last, u = z[:2], z[2], z[3]
        plus, minus = (
            last**2 + u**2 + update(r, ca.vertcat(s * y - u - last, s * y - u + last) ** 2)
            for s in (1, -1)
        )
        u = K * sign(minus - plus) * y
        return u, [plus, minus, y, u]

    return Controller(step, np.zeros(4))


def corrected(r: ca.SX, energies: ca.SX) -> ca.SX:
    return ca.mmax(r - GAMMA**2 * energies)


def ties_to_plus(lead: ca.SX) -> ca.SX:
    return ca.if_else(lead > 0, 1, -1)


CONTROLLERS = {
    "misprint with max": hypothesis_tester(lambda r, e: -(GAMMA**2) * ca.mmax(r + e), ties_to_plus),
    "misprint with min": hypothesis_tester(lambda r, e: -(GAMMA**2) * ca.mmin(r + e), ties_to_plus),
    "sign(0) = 0": hypothesis_tester(corrected, ca.sign),
    "proportional": Controller(lambda z, y: (-K * y, z)),
    "myopic": Controller(lambda z, y: (0, z)),  # the present cost x² + u² is least at u = 0
    "corrected": hypothesis_tester(corrected, ties_to_plus),
}


def main(arguments: Sequence[str] | None = None) -> None:
    study = start("gallery", __doc__, arguments)

    def attack(name: str) -> tuple[str, float | None, float | None, Any]:
        problem = Problem(MagnitudePlant(), CONTROLLERS[name])
        worst: Result = falsify(
            problem, GAMMA, horizon=20, seed=study.seed, starts=3 if study.quick else None
        )
        sine = simulate(problem, np.sin(np.pi * np.arange(40) / 10))
        return worst.verdict, worst.gain_lower, sine.gain_lower, worst.trajectory

    found = dict(zip(CONTROLLERS, study.map(attack, CONTROLLERS), strict=True))
    columns = ("controller", "verdict at γ = 4", "witness, N = 20", "the paper's sine, N = 40")
    study.table([dict(zip(columns, (name, *row[:3]), strict=True)) for name, row in found.items()])

    figure, axes = panels(2, 3, 2.8)
    for panel, (name, (verdict, gain, _, run)) in zip(axes, found.items(), strict=True):
        for label in "wxu":
            panel.plot(getattr(run, label), ".-", label=label, linewidth=1)
        panel.set(
            title=f"{name}: {verdict}, gain ≈ {gain:.4g}", xlabel="step t", xticks=range(0, 21, 5)
        )
        panel.title.set_fontsize("medium")
        if np.abs(run.x).max() > 30:
            panel.set_yscale("symlog")
    axes[0].legend(fontsize="small")
    study.save(figure)


if __name__ == "__main__":
    main()

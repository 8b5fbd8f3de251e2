"""Refute random LTI controllers of order 0 to 8, and some hard ones, at γ = 100."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from adversary import refute_lti
from studies.common import panels, start

HARD = [
    ([0], [1]),
    ([0.001], [1]),
    ([0.5, -0.5], [1, -0.5]),
    ([0.001], [1, -2]),
    ([0.001], [1, 2]),
    ([0.0001], [1, -3, 2.2525]),
]


def random_controller(rng: np.random.Generator, order: int) -> tuple[Any, ...]:
    """Stable or not, with gains over five decades, as a transfer function or in state space."""
    size, radius = 10 ** rng.uniform(-4, 1), rng.choice([0.5, 0.95, 1.5])
    A = rng.standard_normal((order, order))
    if order:
        A *= radius / np.abs(np.linalg.eigvals(A)).max()
    if order and rng.random() < 0.5:
        return (
            A,
            rng.standard_normal(order),
            size * rng.standard_normal((1, order)),
            size * rng.standard_normal(),
        )
    return size * rng.standard_normal(order + 1), np.poly(A) if order else [1]


def steps_to_refute(controller: tuple[Any, ...]) -> int | None:
    result = refute_lti(controller, 100)
    return len(result.witness.w) if result.verdict == "falsified" and result.witness else None


def main(arguments: Sequence[str] | None = None) -> None:
    study = start("lti_refutation", __doc__, arguments)
    rng, each = np.random.default_rng(study.seed), 2 if study.quick else 120
    groups: dict[str, list[Any]] = {
        str(n): [random_controller(rng, n) for _ in range(each)] for n in range(9)
    }
    groups["hard"] = HARD
    steps = study.map(
        lambda group: [n for c in group if (n := steps_to_refute(c))], groups.values()
    )
    study.table(
        [
            {
                "order": name,
                "controllers": len(group),
                "refuted": len(n),
                "median steps": np.median(n),
                "most steps": max(n),
            }
            for (name, group), n in zip(groups.items(), steps, strict=True)
        ]
    )
    figure, [panel] = panels(1, 1)
    for i, counts in enumerate(steps):
        panel.plot(i + rng.uniform(-0.25, 0.25, len(counts)), counts, "C0.", markersize=3)
    panel.set_xticks(range(len(groups)), list(groups))
    panel.set(xlabel="controller order", ylabel="steps to a gain above 100", yscale="log")
    study.save(figure)


if __name__ == "__main__":
    main()

"""Continuous-time plants, sampled with Runge-Kutta steps."""

from collections.abc import Callable
from typing import Any

import casadi as ca

from controllers import checks
from controllers.graph.tracing import call, column
from controllers.plant import Plant, dimensions


class SampledPlant(Plant):
    """dx/dt = derivative(x, u, w), with u and w held for a period dt.

    A period takes `substeps` classical Runge-Kutta steps. Witnesses are proven for this sampled
    model, not for the differential equation. Other keywords go to `Plant`.
    """

    caveats = ("The witness is proven for the sampled model, not for the differential equation.",)

    def __init__(
        self,
        derivative: Callable[..., Any],
        measure: Callable[..., Any] | None = None,
        nx: int | None = None,
        nu: int | None = None,
        nw: int | None = None,
        *,
        dt: float,
        substeps: int = 1,
        **options: Any,
    ) -> None:
        h = checks.positive("The period dt", dt) / checks.count("substeps", substeps, 1, 1000)

        def step(x: ca.SX, u: ca.SX, w: ca.SX) -> ca.SX:
            def slope(at: ca.SX) -> ca.SX:
                name = "The plant's derivative"
                return column(name, call(name, derivative, at, u, w), self.nx)

            for _ in range(substeps):
                k1 = slope(x)
                k2 = slope(x + h / 2 * k1)
                k3 = slope(x + h / 2 * k2)
                x = x + h / 6 * (k1 + 2 * k2 + 2 * k3 + slope(x + h * k3))
            return x

        super().__init__(step, measure, *dimensions(derivative, nx, nu, nw), dt=dt, **options)

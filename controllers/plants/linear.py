"""Linear plants."""

from typing import Any

import casadi as ca
import numpy as np

from controllers import checks
from controllers.graph.tracing import times
from controllers.plant import Plant


class LinearPlant(Plant):
    """x⁺ = Ax + Bu + Gw and y = Cx, with cost (Hx)'Q(Hx) + u'Ru. G, C and H default to I.

    Entries of A, B, G, C and H that are Fractions stay exact. The attributes hold their doubles.
    """

    defined_by = (*Plant.defined_by, "A", "B", "G", "C", "H", "output_weight")

    def __init__(
        self,
        A: Any,
        B: Any,
        G: Any = None,
        C: Any = None,
        *,
        H: Any = None,
        Q: Any = None,
        R: Any = None,
        dt: float | None = None,
    ) -> None:
        self.A = checks.square("A", A)
        n = len(self.A)
        self.B = checks.matrix("B", B, rows=n)
        self.G = np.eye(n) if G is None else checks.matrix("G", G, rows=n)
        self.C = np.eye(n) if C is None else checks.matrix("C", C, columns=n)
        self.H = np.eye(n) if H is None else checks.matrix("H", H, columns=n)
        self.output_weight = checks.weight("Q", Q, len(self.H))
        self._keep_exact(A=A, B=B, G=G, C=C, H=H)
        A, B, G, C = map(self.exactly, "ABGC")
        super().__init__(
            lambda x, u, w: times(A, x) + times(B, u) + times(G, w),
            None if np.array_equal(C, np.eye(n)) else lambda x: times(C, x),
            n,
            self.B.shape[1],
            self.G.shape[1],
            Q=self.H.T @ self.output_weight @ self.H,
            R=R,
            dt=dt,
        )

    def _trace_cost(self, output: Any, x: ca.SX, u: ca.SX) -> ca.SX:
        z = times(self.exactly("H"), x)
        return ca.dot(z, times(self.output_weight, z)) + ca.dot(u, times(self.R, u))

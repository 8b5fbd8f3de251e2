"""The problems of the certificates beside this file, which number their modes and sectors."""

import casadi as ca

from adversary import Problem
from controllers import CertaintyEquivalent, Controller, LinearPlant, ModelSet, Plant


def law(z, y):
    u = ca.fmin(ca.fmax(-y - z, -1), 1)
    return u, z + 0.5 * y + (-y - z - u)


saturated = Problem(LinearPlant(0.9, 0.4, 0.4, R=0.1), Controller(law, [0]))
models = ModelSet([0.8, 0.8], [1, -1])
held = Problem(models, CertaintyEquivalent(models, [0.5, -0.5], period=2))
cubic = Plant(lambda x, u, w: 0.5 * x + x**3 + u + w, nx=1, nu=1, nw=1)
smooth = Problem(cubic, Controller(lambda z, y: (-0.3 * ca.tanh(y), z)))

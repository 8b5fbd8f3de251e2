"""Python problems whose files were written by release 0.1.0."""

import casadi as ca
import control

from adversary import Problem
from controllers import BlackBoxController, Controller, LinearPlant, Plant, StateSpace

plant = Plant(lambda x, u, w: ca.DM([[0.5, 0], [0.2, 0.3]]) @ x + ca.sin(w) + u, nx=2, nu=1, nw=1)
traced = Problem(plant, Controller(lambda z, y: (-0.3 * ca.tanh(y[0]), z)))
folded = Problem(plant, Controller(lambda z, y: (0.1, z)))
converted = Problem(control.tf([1], [7, -6], True), StateSpace(D=-0.5))
box = Problem(LinearPlant(1, 1), BlackBoxController(lambda: lambda y: -y))

"""The peers: multistart IPOPT, restarted CMA-ES, and psy-taliro's dual annealing."""

import itertools
import math
import shutil
import time
from collections.abc import Callable
from typing import Any

import casadi as ca
import cma
import numpy as np

from adversary import Problem, Witness
from studies.benchmark.loops import Case

Report = Callable[[float, Witness], None]


class OutOfTime(Exception):
    """Ends a peer's run."""


class Task:
    """A case as a peer sees it: a batched objective that keeps w within the limits."""

    def __init__(self, case: Case, problem: Problem, deadline: float, report: Report) -> None:
        self.case, self.deadline, self.report, self.best = case, deadline, report, -math.inf
        self.step, plant = problem.step_function(), problem.plant
        y0 = case.limits.get("y0")
        states = [np.zeros(plant.nx)] if y0 is None else plant.states_measuring(y0)
        self.origins = [(x0, model) for x0 in states for model in range(plant.n_models)]
        self.problem, self.shape = problem, (case.horizon, plant.nw)
        self.size = case.horizon * plant.nw
        self.peak, self.energy = (case.limits.get(name, math.inf) for name in ("peak", "energy"))
        # The size of one entry of a typical w.
        self.scale = min(
            self.peak,
            2 * math.sqrt(self.energy / self.size),
            1.0 if self.peak == math.inf else math.inf,
        )
        state, w = ca.MX.sym("state", self.step.numel_in(0)), ca.MX.sym("w", self.size)
        inputs = ca.horzcat(ca.reshape(w, plant.nw, -1), ca.DM.zeros(plant.nw))
        costs = self.step.mapaccum(case.horizon + 1)(state, inputs)[1]
        self.graph = ca.Function("cost", [state, w], [ca.sum2(costs)])
        self._use(self.graph)

    def _use(self, function: ca.Function) -> None:
        self._function, (self._buffer, self._evaluate) = function, function.buffer()

    def compile(self) -> None:
        """Compile the simulation to C, as the adversary does, if there is a compiler."""
        if shutil.which("gcc"):
            options = {"jit": True, "compiler": "shell", "jit_options": {"flags": ["-O1"]}}
            arguments = self.graph.mx_in()
            self._use(ca.Function("compiled", arguments, [self.graph(*arguments)], options))

    def state(self, origin: int) -> np.ndarray:
        return self.problem.initial_state(*self.origins[origin])

    def values(self, points: Any, origin: int) -> np.ndarray:
        """The gain or J of each point, after clipping and scaling it into the limits."""
        if time.perf_counter() > self.deadline:
            raise OutOfTime
        w = np.clip(np.atleast_2d(points), -self.peak, self.peak)
        energy = np.maximum(np.einsum("bi,bi->b", w, w), 1e-300)
        shrink = np.minimum(self.energy * (1 - 1e-12) / energy, 1)
        w, energy, cost = w * np.sqrt(shrink)[:, None], energy * shrink, np.zeros((len(w), 1))
        state = self.state(origin)
        self._buffer.set_arg(0, state.data)
        for row, total in zip(w, cost, strict=True):
            self._buffer.set_arg(1, row.data)
            self._buffer.set_res(0, total.data)
            self._evaluate()
        gamma = self.case.gamma
        values = np.sqrt(cost[:, 0] / energy) if gamma is None else cost[:, 0] - gamma**2 * energy
        values[~np.isfinite(values)] = -1e30
        if values.max() > self.best:
            self.best, (x0, model) = values.max(), self.origins[origin]
            self.report(self.best, Witness(x0, model, w[values.argmax()].reshape(self.shape)))
        return values

    def guess(self, rng: np.random.Generator) -> np.ndarray:
        return np.clip(rng.normal(0, self.scale / 2, self.size), -self.peak, self.peak)


def ipopt(task: Task, seed: int) -> None:
    """Random starts, alternating quasi-Newton single shooting and exact multiple shooting."""
    rng, solvers = np.random.default_rng(seed), {}
    for count in itertools.count():
        multiple, origin = count % 2, count // 2 % len(task.origins)
        if multiple not in solvers:
            solvers[multiple] = _shooting(task, bool(multiple))
        solver, states_of = solvers[multiple]
        w, state = task.guess(rng), task.state(origin)
        states = states_of(state, w).full().ravel()
        bound = np.concatenate([np.full(task.size, task.peak), np.full(states.size, np.inf)])
        # A gain without limits is taken at unit energy.
        low, high = (1, 1) if task.case.gamma is None and not task.case.limits else (0, task.energy)
        found = solver(
            x0=np.concatenate([w, states]),
            p=state,
            lbx=-bound,
            ubx=bound,
            lbg=np.append(0 * states, low),
            ubg=np.append(0 * states, high),
        )
        task.values(found["x"].full().ravel()[: task.size], origin)


def _shooting(task: Task, multiple: bool) -> tuple[ca.Function, ca.Function]:
    (steps, nw), n = task.shape, task.step.numel_in(0)
    w, first = ca.MX.sym("w", task.size), ca.MX.sym("first", n)
    states, inputs = ca.MX.sym("states", n, steps * multiple), ca.reshape(w, nw, -1)
    cost, gaps, simulated = task.graph(first, w), ca.MX(0, 1), ca.MX(0, 1)
    if multiple:
        following, costs = task.step.map(steps + 1)(
            ca.horzcat(first, states), ca.horzcat(inputs, ca.DM.zeros(nw))
        )
        cost, gaps = ca.sum2(costs), ca.vec(following[:, :-1] - states)
        simulated = ca.vec(task.step.mapaccum(steps)(first, inputs)[0])
    energy, gamma = ca.sumsqr(w), task.case.gamma
    ratio = cost / energy if task.case.limits else cost
    nlp = {
        "x": ca.vertcat(w, ca.vec(states)),
        "p": first,
        "f": -ratio if gamma is None else gamma**2 * energy - cost,
        "g": ca.vertcat(gaps, energy),
    }
    settings = {"print_level": 0, "sb": "yes", "max_iter": 150, "max_wall_time": 2.0}
    settings["hessian_approximation"] = "exact" if multiple else "limited-memory"
    options = {
        "print_time": False,
        "show_eval_warnings": False,
        "calc_lam_p": False,
        "ipopt": settings,
    }
    return ca.nlpsol("peer", "ipopt", nlp, options), ca.Function("states", [first, w], [simulated])


def cma_es(task: Task, seed: int) -> None:
    """Restarts that take the initial states in turn, and then double the population (IPOP)."""
    rng = np.random.default_rng(seed)
    task.compile()
    for count in itertools.count():
        doublings, origin = divmod(count, len(task.origins))
        options = {
            "verbose": -9,
            "seed": int(rng.integers(1, 2**31)),
            "popsize": (4 + int(3 * math.log(task.size))) * 2 ** min(doublings, 6),
            "tolfun": 1e-6,
        }
        strategy = cma.CMAEvolutionStrategy(task.guess(rng), task.scale / 2, options)
        share = (task.deadline - time.perf_counter()) / (len(task.origins) - origin)
        until = time.perf_counter() + share
        while not strategy.stop() and time.perf_counter() < until:
            points = strategy.ask()
            strategy.tell(points, (-task.values(points, origin)).tolist())
        task.values(strategy.mean, origin)


def psy_taliro(task: Task, seed: int) -> None:
    """One static input per entry of w. Each initial state gets an equal share of the time."""
    import staliro
    from staliro.optimizers import DualAnnealing

    task.compile()
    bound, deadline = min(task.peak, 2 * task.scale), task.deadline
    inputs = {f"w{i}": (-bound, bound) for i in range(task.size)}
    for origin in range(len(task.origins)):
        now = time.perf_counter()
        task.deadline = now + (deadline - now) / (len(task.origins) - origin)

        def cost(sample: Any, origin: int = origin) -> float:
            return -float(task.values(list(sample.static.values()), origin)[0])

        try:
            for restart in itertools.count():
                options = staliro.TestOptions(
                    iterations=10**9, static_inputs=inputs, seed=1 + 1000 * seed + restart
                )
                staliro.test(staliro.costfunc(cost), DualAnnealing(), options)
        except OutOfTime:
            continue


PEERS = {"ipopt": ipopt, "cma": cma_es, "psy-taliro": psy_taliro}

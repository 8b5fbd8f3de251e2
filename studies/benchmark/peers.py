"""The peers: multistart IPOPT, restarted CMA-ES, and psy-taliro's dual annealing."""

import itertools
import math
import time
from typing import Any

import casadi as ca
import cma
import numpy as np

from studies.benchmark.task import OutOfTime, Task

_SPARSE = 2500  # states × steps


def ipopt(task: Task, seed: int) -> None:
    """Random starts, alternating quasi-Newton single shooting and exact multiple shooting.

    On a large loop, the latter would not be built within the time, so it is left out.
    """
    rng, solvers = np.random.default_rng(seed), {}
    small = task.step.numel_in(0) * task.case.horizon <= _SPARSE and not task.step.find_functions()
    for count in itertools.count():
        multiple, origin = count % 2 * small, count // 2 % len(task.origins)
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

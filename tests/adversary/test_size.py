"""Large loops, slow black boxes, and what happens when the time runs out."""

import itertools
import os
import pickle
import signal
import time

import casadi as ca
import numpy as np
import pytest

import controllers as c
from adversary import InputError, Problem, falsify, gain, load, replay, simulate
from adversary.evidence.replay import replay_witness
from adversary.options import read_keywords
from adversary.runs.stop import Hung, Stop
from adversary.search import refine, staged
from adversary.search.arena import TracedArena
from adversary.search.goal import Goal
from adversary.witness import Witness
from controllers.certificates import lmi
from controllers.graph.tape import CODES, UNARY
from controllers.loops import enclosure

N = 50
RNG = np.random.default_rng(1)
A, G, K = 0.9 * np.linalg.qr(RNG.normal(size=(N, N)))[0], *RNG.normal(size=(2, N, 2)) / 7


def dense(law=lambda v: 0 * v, scale=1.0):
    plant = c.Plant(lambda x, u, w: A @ x + G @ u + scale * G @ w, nx=N, nu=2, nw=2)
    return Problem(plant, c.Controller(lambda z, y: (law(K.T @ y), z)))


def toeplitz(steps):
    blocks = [np.linalg.matrix_power(A, t) @ G for t in range(steps)]
    return np.block([[blocks[t - s] * (s <= t) for s in range(steps)] for t in range(steps)])


@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
def test_a_large_linear_loop_reaches_the_svd(scale):
    result = gain(dense(scale=scale), horizon=10, starts=8, certify=False)
    assert result.gain_lower == pytest.approx(scale * np.linalg.norm(toeplitz(10), 2), rel=1e-5)
    assert result.replay == "rigorous"


def test_a_large_loop_reaches_the_best_corner_of_its_peak_limit():
    corners = np.array(list(itertools.product((-2, 2), repeat=14))).T
    best = np.square(toeplitz(7) @ corners).sum(axis=0).max() - 0.01 * 56
    result = falsify(dense(), 0.1, horizon=7, peak=2, starts=3, certify=False)
    assert result.objective == pytest.approx(best, rel=1e-9)


def test_batched_adjoints_through_matrices_match_differences():
    loop = dense(lambda v: ca.sqrt(1 + v**2) * ca.fmin(v, 0.2)).snapshot().loop
    arena = TracedArena(loop, Goal.of(loop, *read_keywords(loop, None, {"horizon": 6})))
    w, nudge = np.random.default_rng(0).normal(size=(2, 70, 6, 2))
    cost, slope = arena.gradients(w, 0)
    change = (
        arena.simulate(w + 1e-6 * nudge, 0)[0] - arena.simulate(w - 1e-6 * nudge, 0)[0]
    ) / 2e-6
    assert (slope * nudge).sum(axis=(1, 2)) == pytest.approx(change, rel=1e-5)
    assert cost[-1] == pytest.approx(float(sum(loop.replay(np.zeros(N), None, w[-1]).costs)))


def test_the_kernel_equals_the_virtual_machine_bit_for_bit(monkeypatch):
    x, w, result = ca.SX.sym("x"), ca.SX.sym("w", 2), ca.SX.sym("result", 2)
    outputs = [
        ca.SX.unary(code, w[0]) if name in UNARY else ca.SX.binary(code, w[0], w[1])
        for name, code in CODES.items()
        if name != "erfinv"
    ]
    product = staged.Product(np.array([[0.1, 0.2], [0.3, 0.4]]), ca.vertcat(ca.sin(x), 1), result)
    parts = x, w, result[0] * result[1], ca.vertcat(*outputs, w[0] ** 2.5), [product], lambda: False
    rng = np.random.default_rng(0)
    special = rng.choice([0, 1, np.nan, np.inf], (67, 9, 2))
    inputs = np.where(rng.random((67, 9, 2)) < 0.3, special, rng.normal(size=(67, 9, 2)))
    compiled = staged.StagedScan(*parts)(np.ones(1), inputs)
    monkeypatch.setenv("CC", "no-such-compiler")
    for ours, theirs in zip(compiled, staged.StagedScan(*parts)(np.ones(1), inputs), strict=True):
        np.testing.assert_array_equal(ours, theirs)


def test_a_large_loops_witness_is_saved_and_known_again():
    found = gain(dense(ca.tanh), horizon=4, starts=1, certify=False, out="run")
    again = replay("run/witness.json", dense(ca.tanh))
    assert again.gain_lower == found.gain_lower and "different loop" not in str(again)
    assert "different loop" in str(replay("run/witness.json", dense(ca.tanh, 1 + 1e-12)))


def test_a_replay_crosses_to_another_process_with_its_balls():
    loop = dense(ca.tanh).snapshot().loop
    before = replay_witness(loop, Witness(np.zeros(N), None, np.full((3, 2), 0.1)))
    after = pickle.loads(pickle.dumps(before))
    assert after.cost.contains(before.cost) and after.gain() == before.gain()


def test_an_nlp_that_is_too_large_is_never_built(monkeypatch):
    monkeypatch.setattr(refine, "Shooting", None)
    plant = c.MagnitudePlant(a=[-1, *[0.02] * 6], b=[1])
    result = gain(
        Problem(plant, c.CertaintyEquivalent(plant, [0.7, *[0] * 6])),
        horizon=3,
        starts=3,
        certify=False,
    )
    assert not result.failures and result.gain_lower > 2


def test_an_lmi_that_the_time_limit_rules_out_is_named_and_not_built(monkeypatch):
    monkeypatch.setattr(lmi, "solve_lmi", None)
    plant = c.ModelSet(list(np.linspace(0.5, 1.2, 32)), [1] * 32)
    problem = Problem(plant, c.CertaintyEquivalent(plant, plant.A))
    result = gain(problem, horizon=2, starts=1, time_limit=2)
    assert result.gain_upper is None and "kind lmi takes about 10 s" in str(result)


def test_a_witness_that_the_time_limit_cuts_short_says_so(monkeypatch):
    monkeypatch.setattr(enclosure._Patience, "over", lambda _: True)
    result = gain(dense(ca.tanh), horizon=9, starts=1, certify=False)
    assert len(result.witness.w) == 1 and "cut short at 1 of 9 steps" in str(result)


def test_a_long_preparation_is_announced_first(monkeypatch, caplog):
    monkeypatch.setattr("controllers.loops.traced._PER_NODE", 1.0)
    said = []
    result = gain(
        load("alternating"),
        horizon=1,
        starts=1,
        certify=False,
        progress=lambda _: said.extend(caplog.messages),
    )
    assert "takes about" in said[0] and said[0] in result.notes


def test_an_interrupt_that_a_library_swallows_still_ends_the_tracing():
    def step(x, u, w):
        try:
            os.kill(os.getpid(), signal.SIGINT)
            time.sleep(60)
        except KeyboardInterrupt:
            return x

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            c.Plant(step, nx=1, nu=1, nw=1)
    finally:
        signal.signal(signal.SIGINT, before)


def test_a_deadline_that_a_library_turns_into_an_error_is_still_a_deadline():
    with pytest.raises(Hung), Stop().breaking_in(time.monotonic()):
        try:
            time.sleep(60)
        except Hung:
            raise RuntimeError from None


class Resonator:
    """A saturated damper on a lightly damped mode, which counts its runs."""

    def __init__(self):
        self.runs = 0

    def __call__(self, w):
        self.runs += 1
        x, v, rows = 0.0, 0.0, []
        for push in [*w[:, 0], 0]:
            rows.append((x, u := min(max(-0.5 * v, -0.15), 0.15)))
            v += 0.5 * (push + u - x)
            x += 0.5 * v
        return rows


def test_a_hundred_runs_beat_a_hundred_square_waves():
    box, t = Resonator(), np.arange(50)
    problem = Problem(c.Simulator(box, nw=1))
    result = gain(problem, horizon=50, peak=0.5, runs=100)
    assert 90 < box.runs <= 100
    waves = (np.where(t % period < period / 2, 0.5, -0.5) for period in np.geomspace(2, 100, 100))
    assert result.gain_lower > max(simulate(problem, w).gain_lower for w in waves)


def test_few_runs_find_the_gain_of_a_linear_box():
    T = toeplitz(30)
    box = c.Simulator(lambda w: np.vstack([np.zeros(N), (T @ w.ravel()).reshape(30, N)]), nw=2)
    result = gain(Problem(box), horizon=30, runs=40)
    assert result.gain_lower == pytest.approx(np.linalg.norm(T, 2), rel=5e-3)


@pytest.mark.parametrize(("runs", "out"), [(2, None), (9, None), (9, "run"), (130, None)])
def test_the_budget_of_runs_is_never_passed(runs, out):
    box = Resonator()
    result = gain(Problem(c.Simulator(box, nw=1)), horizon=8, runs=runs, out=out)
    assert result.gain_lower > 0 and runs - 1 <= box.runs <= runs


def test_runs_are_for_black_boxes(cli):
    with pytest.raises(InputError, match="budget of a black box"):
        gain(load("magnitude"), runs=100)
    assert "runs is 1" in cli("gain magnitude --runs 1", 2)


def test_an_interrupted_box_keeps_what_its_start_had_found():
    box = Resonator()

    def run(w):
        if box.runs == 5:
            raise KeyboardInterrupt
        return box(w)

    with pytest.raises(KeyboardInterrupt) as stop:
        gain(Problem(c.Simulator(run, nw=1)), horizon=20, peak=1)
    found = stop.value.result
    assert simulate(Problem(c.Simulator(box, nw=1)), found.witness.w).gain_lower == found.gain_lower

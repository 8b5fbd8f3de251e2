"""A verdict is about the loop that the user gave, in their form and numbers."""

import json
import math
import threading
from fractions import Fraction
from pathlib import Path

import casadi as ca
import control as ct
import numpy as np
import pytest
from flint import ctx
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import controllers as c
from adversary import (
    InputError,
    Problem,
    SearchError,
    certify,
    falsify,
    gain,
    load,
    replay,
    simulate,
)

OFF = c.StateSpace(D=0)


def scalar(step, controller=OFF, **options):
    return Problem(c.Plant(step, nx=1, nu=1, nw=1, **options), controller)


def constant(u):
    return c.Controller(lambda z, y: (u, z))


def test_zeros_and_poles_are_not_multiplied_out():
    z, p, k = signal.butter(5, [0.01, 0.02], "band", output="zpk")
    result = gain(Problem(signal.dlti(z, [*p, 0], k, dt=1), OFF), horizon=2000, starts=1, out="run")
    assert 0.99 < result.gain_lower <= 1 <= result.gain_upper < 1.0001
    assert replay("run/witness.json").gain_lower == result.gain_lower
    assert certify(load("run/certificate.toml")).gain_upper == result.gain_upper


def test_coefficients_are_not_divided_through():
    den = [math.comb(14, k) * 7 ** (14 - k) * (-6) ** k for k in range(15)]
    result = gain(Problem(ct.tf([1], den, True), OFF), horizon=600, starts=1)
    assert 0.98 < result.gain_lower <= 1 <= result.gain_upper < 1.0001


@given(st.integers(0, 2**32))
def test_sections_have_the_response_of_their_roots(seed):
    rng = np.random.default_rng(seed)

    def roots(pairs, reals):
        upper = rng.normal(size=pairs) + 1j * rng.normal(size=pairs)
        return rng.permutation([*upper, *upper.conj(), *rng.normal(size=reals)])

    poles, z = roots(rng.integers(3), rng.integers(1, 4)), 0.3 + 2j
    pairs = rng.integers(len(poles) // 2 + 1)
    zeros = roots(pairs, rng.integers(len(poles) - 2 * pairs + 1))
    K = c.as_controller(signal.dlti(zeros, poles, 0.7))
    response = K.C @ np.linalg.solve(z * np.eye(len(poles)) - K.A, K.B) + K.D
    assert response.item() == pytest.approx(0.7 * np.prod(z - zeros) / np.prod(z - poles))


def test_a_shared_unstable_pole_is_realised_once_and_the_result_says_so():
    law = c.StateSpace(D=[[-8, -1]])
    shared = Problem(ct.tf([[[1]], [[1]]], [[[1, -3]], [[1, -1, -6]]]), law, dt=0.1)
    plant = c.as_plant(
        ct.ss([[3, 0], [1, -2]], [[1], [0]], np.eye(2), 0), dt=0.1, disturbance="input"
    )
    result, true = gain(shared, horizon=200, starts=2), certify(Problem(plant, law)).gain_upper
    assert true == pytest.approx(1.58, abs=0.01) and result.gain_upper == pytest.approx(true)
    assert 0.99 * true < result.gain_lower < true
    assert "2 states, not 3" in str(result) and "zero-order hold" in str(result)


@pytest.mark.parametrize(
    ("num", "den", "dt", "order"),
    [
        ([[[1], [2]]], [[[1, 0, 0], [1, 1, 0, 0]]], 0, 3),  # a double integrator in a row
        ([[[1]], [[1]]], [[np.poly([1, 1, 0.3])], [np.poly([1, 1, 0.7])]], 0.1, 4),
        ([[[1]], [[1, 0]]], [[[1, -0.2, 4]], [np.polymul([1, -0.2, 4], [1, 0.3])]], 0, 3),
        ([[[1], [0]], [[0], [1]]], [[[1, -1], [1]], [[1], [1, -1]]], 0, 2),  # truly twice
        ([[[1]], [[1]]], [[[1, -1.1]], [[1, -1.1001]]], 0.1, 2),  # near, and distinct
        ([[[1, -1]]], [[[1, 1, -2]]], 0, 1),  # cancelled exactly
    ],
)
def test_unstable_poles_are_counted_by_the_mcmillan_degree(num, den, dt, order):
    assert c.as_plant(ct.tf(num, den, dt), dt=0.1).nx == order


def test_a_conversion_that_disagrees_with_its_source_is_refused(monkeypatch):
    monkeypatch.setattr("controllers.systems.minimal._ROUNDING", 1e-2)
    with pytest.raises(InputError, match="differs from its frequency response"):
        c.as_plant(ct.tf([[[1]], [[1]]], [[[1, -2]], [[1, -2.0005]]], True))
    monkeypatch.setattr("controllers.systems.sampling._KEPT", (53,))
    with pytest.raises(InputError, match="changes its frequency response"):
        c.as_plant(ct.tf(1, [1e3, 1]), dt=1e-7)


def test_an_unspecified_time_base_is_named():
    with pytest.raises(InputError, match="time base is unspecified"):
        Problem(ct.tf([4, 20], [1, 11, 10], None), OFF, dt=0.1)
    result = certify(Problem(ct.tf(1, [1, -0.5], None), OFF))
    assert result.gain_upper == pytest.approx(2) and "read as discrete" in str(result)


def test_an_unstable_integration_is_refused_with_the_substeps_that_work():
    def stiff(substeps):
        plant = c.SampledPlant(
            lambda x, u, w: 1000 * (w - x), nx=1, nu=1, nw=1, dt=0.1, substeps=substeps
        )
        return Problem(plant, OFF)

    for verb in (lambda p: gain(p, starts=1), lambda p: simulate(p, [1, 0]), certify):
        with pytest.raises(InputError, match="integration is unstable.*substeps=100,"):
            verb(stiff(1))
    result = gain(stiff(100), starts=1)
    assert (result.gain_lower, result.gain_upper) == pytest.approx((1, 1))


def test_a_witness_is_compared_with_a_finer_integration():
    def lag(rate):
        return Problem(
            c.SampledPlant(lambda x, u, w: rate * (w - x), nx=1, nu=1, nw=1, dt=0.1), OFF
        )

    assert "raise `substeps`" in str(simulate(lag(25), [1, 0]))
    assert "changes its cost by 0.00" in str(simulate(lag(1), [1, 0]))
    assert falsify(lag(-5), 10, starts=1).verdict == "falsified"  # the equation itself diverges


@pytest.mark.parametrize("change", ["A", "R", "transitions"])
def test_a_change_to_a_traced_plant_is_refused(change):
    problem = load("finite") if change == "transitions" else Problem(c.LinearPlant(0.5, 1), OFF)
    before = simulate(problem, [1, 1])
    getattr(problem.plant, change)[0, 0] = 2
    for use in (certify, gain, lambda p: Problem(p.plant, OFF), lambda p: p.plant.step(0, 0, 0)):
        with pytest.raises(InputError, match=f"{change} was changed"):
            use(problem)
    before.save("run")
    assert replay("run/witness.json").gain_lower == before.gain_lower


def test_a_change_of_controller_counts_everywhere():
    problem = Problem(c.LinearPlant(0.5, 1), c.StateSpace(D=0))
    first = gain(problem, starts=1)
    problem.controller = c.StateSpace(D=-0.5)
    assert certify(problem).gain_upper == pytest.approx(1.25**0.5)
    problem.controller.D[0, 0] = 1.5
    result = falsify(problem, 2.1, starts=1, out="unstable")
    assert result.verdict == replay("unstable/witness.json").verdict == "falsified"
    assert certify(problem, 2.1).verdict == "undecided"
    first.save("first")
    assert replay("first/witness.json").gain_lower == first.gain_lower < 2


def test_an_edited_adaptive_controller_loses_the_certificates_of_its_class(paper):
    plant, controller = paper
    controller.gains[1] = np.array([[3.0]])
    assert not c.LemmaCertificate.applies(plant, controller)
    simulate(Problem(plant, controller), [1, 1]).save("run")
    assert json.loads(Path("run/witness.json").read_text())["problem"] is None


def test_a_controller_that_does_not_start_at_rest_needs_a_bias():
    k = c.StateSpace(0.5, 0, 1, 0)
    k.z0 = np.array([10.0])
    problem = Problem(c.LinearPlant(0.5, 1), k)
    proof = certify(problem, 3)
    assert (proof.verdict, proof.gain_upper) == ("undecided", None) and "z0" in str(proof)
    assert falsify(problem, 3, starts=1, out="run").verdict == "falsified"
    assert replay("run/witness.json").verdict == "falsified"
    assert falsify(problem, 3, starts=1, bias=1e4).verdict == "certified"


def test_a_finite_plant_refuses_a_control_that_is_nearly_whole():
    plant = c.FinitePlant([[[0, 1], [0, 1]], [[0, 0], [0, 0]]], [0, 1], [[0, 0], [100, 0]], [0, 1])
    problem = Problem(plant, c.Controller(lambda z, y: (10 * (0.1 * y), z)))
    for verb in (
        lambda: certify(problem, 1),
        lambda: falsify(problem, 1),
        lambda: simulate(problem, [1]),
    ):
        with pytest.raises(InputError, match="whole numbers only"):
            verb()


def test_threads_change_no_result():
    def tie():
        law = c.Controller(lambda z, y: (ca.if_else(0.1 * (0.4 * y) >= 0.1 * 0.4, 100, 0), z))
        return simulate(scalar(lambda x, u, w: w, law), [1], certify=False).gain_lower

    def seeded():
        return gain(load("pendulum"), horizon=8, starts=6, certify=False).to_dict()

    expected, bits, found, done = seeded(), ctx.prec, [], threading.Event()

    def ties():
        while not done.is_set() or len(found) < 200:
            found.append(tie())

    others = [threading.Thread(target=ties) for _ in range(2)]
    for thread in others:
        thread.start()
    try:
        assert seeded() == expected
    finally:
        done.set()
        for thread in others:
            thread.join()
    assert set(found) == {1.0}
    assert ca.GlobalOptions.getSimplificationOnTheFly() and ctx.prec == bits


def test_a_black_box_may_call_us_from_its_own_thread():
    def law(y):
        found = []
        thread = threading.Thread(target=lambda: found.append(c.StateSpace(D=-1).start()(y)))
        thread.start()
        thread.join()
        return found[0]

    problem = Problem(c.LinearPlant(1, 1), c.BlackBoxController(lambda: law))
    assert gain(problem, horizon=1, starts=1).gain_lower == pytest.approx(2**0.5)


def test_constants_are_not_folded_between_the_parts():
    problem = scalar(lambda x, u, w: w + ((u + 0.2) - u - 0.2), constant(0.1), R=0)
    result = simulate(problem, [0], gamma=100)
    assert result.objective == 0 and result.verdict != "falsified"
    law = c.Controller(lambda z, y: ((y + 0.2) - y - 0.2, z))
    assert (
        simulate(scalar(lambda x, u, w: w, law, measure=lambda x: 0.1), [0], gamma=1).objective == 0
    )
    offset = simulate(scalar(lambda x, u, w: w, output=lambda x, u: 0.1), [], gamma=1)
    assert Fraction(offset.objective) <= Fraction(0.1) ** 2


def test_a_finite_plants_energy_is_exact_in_find_violation():
    def verdict(cost):
        plant = c.FinitePlant([[[0, 1]], [[0, 1]]], [0, 1], [[0], [0]], [0, 1.7])
        value = lambda r, y: ca.fmax(r[0], r[1] + cost)  # noqa: E731
        return c.find_violation(plant, value, lambda r, y: 0, 3).verdict

    price = 26.009999999999998
    assert Fraction(price) < 9 * Fraction(1.7) ** 2 < Fraction(math.nextafter(price, 30))
    assert (verdict(price), verdict(math.nextafter(price, 30))) == ("undecided", "falsified")
    plant = c.FinitePlant([[[0, 1]], [[0, 1]]], [0, 1], [[0], [price]], [0, 1.7])
    found = c.find_violation(plant, lambda r, y: ca.fmax(r[0], r[1] + price), lambda r, y: 0, 3)
    assert found.verdict == "undecided"


@pytest.mark.parametrize(
    "nothing", [lambda x: 0 * ca.log(x - 1), lambda x: 1 / x - 1 / x, lambda x: ca.sqrt(x - 1) * 0]
)
@pytest.mark.parametrize("Q", [1, 0])
def test_an_undefined_term_ends_the_run_even_if_it_cancels(nothing, Q):
    problem = scalar(lambda x, u, w: nothing(x) + 1 + w, Q=Q)
    assert np.isnan(problem.plant.step(0, 0, 1))
    result = simulate(problem, [1, 1], gamma=1)
    assert len(result.witness.w) == 0 and result.verdict == "undecided"


def test_an_undefined_condition_is_a_clear_error():
    law = c.Controller(lambda z, y: (ca.if_else(y / z > 1, -0.5 * y, 0.1), y), [0])
    with pytest.raises(SearchError, match="undefined at x0"):
        simulate(Problem(c.LinearPlant(0.5, 1), law), [1, 0])


def test_the_printed_claim_is_the_broken_one():
    problem = Problem(c.LinearPlant(0, 1), OFF)
    assert "breaks the claim gain ≤ 0.99999999\n" in str(falsify(problem, 0.99999999, starts=1))
    biased = simulate(problem, [2], gamma=0.5, bias=2.99999999)
    assert "breaks the claim gain ≤ 0.5 with bias 2.99999999\n" in str(biased)

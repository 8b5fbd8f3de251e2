"""`gain` and `falsify`: prove what can be proved, search for the worst witness, and judge."""

import contextlib
import math
from dataclasses import replace
from typing import Any

import numpy as np

from adversary.errors import Interrupted, SearchError
from adversary.files.folder import Folder
from adversary.files.witness import witness_text
from adversary.judge import claim_of, claimed_bias, judge
from adversary.options import Options, check_size, initial_states, make_goal
from adversary.problem import Problem, require_problem
from adversary.proof import Proof, prove
from adversary.result import Result
from adversary.runs.driver import Findings, search
from adversary.runs.stop import Stop
from adversary.search.goal import Goal
from adversary.search.schedule import DIVERGED
from adversary.verify import Replay, replay_witness
from adversary.witness import Witness
from controllers import InputError, checks


def gain(problem: Problem, **options: Any) -> Result:
    """Bracket the ℓ2 gain between the best witness and the best certificate, where one applies.

    >>> from adversary import load
    >>> round(gain(load("magnitude"), horizon=2, starts=8).gain_lower, 3)
    2.64
    """
    return _attack(problem, None, Options.of(options))


def falsify(problem: Problem, gamma: float, **options: Any) -> Result:
    """Maximise J = Σcost − γ²Σw², and judge the claim "gain ≤ γ" by it and by a certificate."""
    return _attack(problem, checks.positive("gamma", gamma), Options.of(options))


def _attack(problem: Problem, gamma: float | None, options: Options) -> Result:
    check_size(require_problem(problem), options.horizon)
    stop, states = Stop(options.time_limit), initial_states(problem, options)
    with contextlib.ExitStack() as stack:
        folder = None
        if options.out is not None:
            folder = stack.enter_context(Folder(options.out, options.overwrite, options.resume))
        proof = Proof()
        if options.certify:
            proof = prove(problem, gamma, states, options.bias, deadline=stop.halfway)
        bias = claimed_bias(options, proof, gamma, states)
        if gamma is None and bias is None:
            raise InputError(
                "A gain from a nonzero initial state needs a bias, and no certificate gives one. "
                "Set --bias, start from rest, or use falsify to maximise J."
            )
        goal = make_goal(problem, gamma, bias, options)

        def keep(witness: Witness) -> None:
            if folder is not None:
                data = {"gamma": gamma, "witness": witness.to_dict()}
                folder.write("witness.json", witness_text(problem, data, claim_of(options)))

        with stop.catching_interrupts():
            findings = search(problem, goal, options, stop, folder, keep)
            replay = findings.replay
            if replay is None or not len(replay.witness.w):
                raise Interrupted(None) if stop.interrupted else SearchError(_why(findings, stop))
            if goal.scale_free and gamma is not None and bias and options.energy is None:
                replay = _past_bias(problem, replay, gamma, bias)
            notes = _notes(goal, findings, replay, gamma, stop)
            result = judge(
                problem,
                replay,
                gamma,
                bias,
                proof,
                options,
                notes,
                starts=findings.starts,
                failures=findings.failures,
                amplitudes=_covered(goal),
            )
            if folder is not None:
                folder.write_result(result)
    if stop.interrupted:
        raise Interrupted(result)
    return result


def _past_bias(problem: Problem, replay: Replay, gamma: float, bias: float) -> Replay:
    """A homogeneous loop with J > 0 beats any bias, once w is large enough."""
    objective = replay.objective(gamma)
    if not 0 < objective <= bias:
        return replay
    factor = 2.0 ** math.ceil(math.log2(2 * bias / objective) / 2)
    return (
        replay_witness(problem._loop, replace(replay.witness, w=replay.witness.w * factor))
        or replay
    )


def _covered(goal: Goal) -> tuple[float, float] | None:
    if goal.scale_free or goal.high == math.inf:
        return None
    return math.sqrt(goal.low), math.sqrt(goal.high)


def _notes(
    goal: Goal, findings: Findings, replay: Replay, gamma: float | None, stop: Stop
) -> list[str]:
    notes, cost = [], replay.trajectory.cost
    quiet = len(cost) > 2 and cost[-1] <= 1e-12 * cost.sum()
    if stop.interrupted:
        notes.append("Interrupted: this is the best witness so far.")
    if findings.exact:
        notes.append("This is the exact worst case at this horizon, by dynamic programming.")
    if cost.sum() > DIVERGED:
        notes.append("The loop diverges along this witness, which ends before overflow.")
    elif len(replay.witness.w) < goal.horizon and not quiet and not stop():
        notes.append(
            "The witness ends early: its next step overflows, is undefined or is undecidable."
        )
    if gamma is not None and goal.at_rest and not findings.exact and replay.objective(gamma) < 0:
        notes.append("No disturbance with J > 0 was found; this one has the largest gain found.")
    ends = _covered(goal)
    if ends and ends[0] and np.isclose(float(replay.energy), goal.low, rtol=1e-3, atol=0):
        notes.append("The witness has the smallest amplitude searched; see --amplitudes.")
    return notes


def _why(findings: Findings, stop: Stop) -> str:
    causes = "; ".join(f"{cause} ({count} times)" for cause, count in findings.failures.items())
    if stop() and not causes:
        return "The time limit passed before any start finished. Raise --time-limit."
    return (
        "Every start failed, so nothing is known about this loop. "
        + (
            f"Causes: {causes}. "
            if causes
            else "Its cost is NaN or overflows from the first steps. "
        )
        + "Check that the loop is defined near its initial state, for example with `simulate`."
    )

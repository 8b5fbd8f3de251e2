"""Weigh a replayed witness against a claim and its proof."""

import math
from typing import Any

from adversary.options import Options
from adversary.problem import Problem
from adversary.proof import Proof, cross_check
from adversary.result import Result, Verdict
from adversary.verify import Replay
from controllers import SampledPlant
from controllers.checks import Array


def claimed_bias(
    options: Options, proof: Proof, gamma: float | None, states: list[Array]
) -> float | None:
    """The user's bias, else 0 from rest, else the V̄(0, y₀) of a certificate that proves γ."""
    if options.bias is not None:
        return options.bias
    if not any(x0.any() for x0 in states):
        return 0.0
    return proof.bias if _covers(proof, gamma) and proof.bias < math.inf else None


def _covers(proof: Proof, gamma: float | None) -> bool:
    return proof.certificate is not None and (gamma is None or proof.certificate.gamma <= gamma)


def judge(
    problem: Problem,
    replay: Replay,
    gamma: float | None,
    bias: float | None,
    proof: Proof,
    options: Options,
    notes: list[str],
    **extra: Any,
) -> Result:
    """The result for the claim "gain ≤ γ with this bias". Without γ, only the bracket is judged."""
    objective = None if gamma is None else replay.objective(gamma)
    certificate = proof.certificate
    checked = [] if certificate is None else [certificate, *proof.others]
    storages = [
        (each, pieces) for each in checked if (pieces := cross_check(problem, each, replay))
    ]
    if bias is not None and proof.bias > bias and certificate is not None:
        notes = [*notes, f"The {certificate.kind} certificate needs a bias of {proof.bias:.6g}."]
        certificate, storages = None, []
    verdict: Verdict = "undecided"
    if objective is not None and bias is not None and objective > bias:
        verdict = "falsified"
    elif certificate is not None and bias is not None and _covers(proof, gamma):
        verdict = "certified"
    if gamma is None:
        lower = None if bias is None else replay.gain(bias)
    else:
        lower = None if replay.witness.x0.any() else replay.gain()
    notes = [*problem._notes, *notes, *proof.notes]
    if bias is None:
        notes.append(
            "Away from rest a claim needs a bias, and no certificate gave one. Set --bias."
        )
    if not replay.rigorous:
        notes.append("This loop is a black box: its witness is replayed in floating point only.")
    if isinstance(problem.plant, SampledPlant):
        notes.append(
            "The witness is proven for the sampled model, not for the differential equation."
        )
    return Result(
        problem=problem,
        verdict=verdict,
        gamma=gamma,
        bias=bias,
        objective=objective,
        gain_lower=lower,
        witness=replay.witness,
        trajectory=replay.trajectory,
        replay="rigorous" if replay.rigorous else "floating-point",
        certificate=certificate,
        margins={} if certificate is None else proof.margins,
        _storages=storages,
        notes=tuple(notes),
        _claim=claim_of(options),
        **extra,
    )


def claim_of(options: Options) -> dict[str, float | None]:
    """What a witness file keeps of the options."""
    return {"bias": options.bias, "energy": options.energy, "peak": options.peak}

"""Weigh a replayed witness against a claim and its proof."""

import math
from typing import Any

from adversary.claim import Claim
from adversary.errors import CertificateViolated
from adversary.evidence.judgement import Judgement, Verdict
from adversary.evidence.proof import Proof, cross_check
from adversary.evidence.replay import Replay
from adversary.problem import Snapshot


def judge(
    problem: Snapshot, claim: Claim, replay: Replay, proof: Proof, notes: list[str], **extra: Any
) -> Judgement:
    """The verdict on the claim. Without γ, only the bracket is judged."""
    if claim.require is not None:
        return _on_requirement(problem, claim, replay, [*problem.notes, *notes], **extra)
    gamma, bias = claim.gamma, proof.bias_for(claim)
    objective = None if gamma is None else replay.objective(gamma)
    certificate = proof.certificate
    checked = [] if certificate is None else [certificate, *proof.others]
    storages = [
        (each, pieces) for each in checked if (pieces := cross_check(problem.loop, each, replay))
    ]
    if shortfall := proof.shortfall(bias):
        notes = [*notes, shortfall]
        certificate, storages = None, []
    verdict: Verdict = "undecided"
    if objective is not None and bias is not None and objective > bias:
        verdict = "falsified"
    elif certificate is not None and bias is not None and proof.covers(claim):
        verdict = "certified"
    if gamma is None:
        lower = None if bias is None else replay.gain(bias)
    else:
        lower = None if replay.witness.x0.any() and not claim.relative else replay.gain()
    notes = [*problem.notes, *notes, *proof.notes]
    idle = 0.0
    if claim.at_rest and not (claim.relative or bias or certificate):
        idle = problem.loop.idle_cost(replay.trajectory, lambda: True)
    if proof.obstacle is not None and (
        proof.obstacle.final or not (idle or verdict == "falsified")
    ):
        notes.insert(0 if proof.obstacle.final else len(notes), proof.obstacle.text)
    if bias is None:
        notes.append(
            "Away from rest a claim needs a bias, and no certificate gave one. Set --bias."
        )
    return Judgement(
        **_shared(problem, claim, replay, notes),
        sought=proof.certificate is not None or proof.obstacle is not None,
        verdict=verdict,
        gamma=gamma,
        bias=bias,
        objective=objective,
        gain_lower=lower,
        certificate=certificate,
        margins={} if certificate is None else proof.margins,
        storages=storages,
        idle=idle,
        **extra,
    )


def _on_requirement(
    problem: Snapshot, claim: Claim, replay: Replay, notes: list[str], **extra: Any
) -> Judgement:
    """`extra` may hold the `margin_lower` that is proven, with its `horizon`."""
    assert replay.margin is not None
    lower = extra.get("margin_lower")
    if lower is not None and replay.margin < lower:
        raise CertificateViolated(
            f"A WITNESS BEATS THE PROOF: its margin is {replay.margin:.9g}, and {lower:.9g} was "
            "proven. This is a fault in minimax-adversary. Trust neither result, and report it "
            f"with this witness: {replay.witness.to_dict()}"
        )
    verdict: Verdict = "undecided"
    if replay.margin < 0 or (lower is not None and lower > 0):
        verdict = "falsified" if replay.margin < 0 else "certified"
    if replay.margin == math.inf:
        notes.append(
            f"No run of {len(replay.witness.w)} steps can break this requirement, as its windows "
            "reach past the end. Lengthen the horizon, and give each `eventually` a window."
        )
    shared = _shared(problem, claim, replay, notes)
    return Judgement(**shared, verdict=verdict, margin=replay.margin, **extra)


def _shared(problem: Snapshot, claim: Claim, replay: Replay, notes: list[str]) -> dict[str, Any]:
    if not replay.rigorous:
        why = problem.loop.why_floating
        notes = [*notes, f"{why}: its witness is replayed in floating point only."]
    return {
        "problem": problem.problem,
        "snapshot": problem,
        "claim": claim,
        "witness": replay.witness,
        "trajectory": replay.trajectory,
        "replay": "rigorous" if replay.rigorous else "floating-point",
        "notes": (*notes, *problem.loop.caveats(replay.trajectory)),
    }

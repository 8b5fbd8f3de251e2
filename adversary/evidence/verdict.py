"""Weigh a replayed witness against a claim and its proof."""

from typing import Any

from adversary.claim import Claim
from adversary.evidence.judgement import Judgement, Verdict
from adversary.evidence.proof import Proof, cross_check
from adversary.evidence.replay import Replay
from adversary.problem import Snapshot


def judge(
    problem: Snapshot, claim: Claim, replay: Replay, proof: Proof, notes: list[str], **extra: Any
) -> Judgement:
    """The verdict on the claim. Without γ, only the bracket is judged."""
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
    if not (claim.relative or bias or replay.witness.x0.any() or certificate):
        idle = problem.loop.idle_cost(replay.trajectory, lambda: True)
    if proof.obstacle is not None and (
        proof.obstacle.final or not (idle or verdict == "falsified")
    ):
        notes.insert(0 if proof.obstacle.final else len(notes), proof.obstacle.text)
    if bias is None:
        notes.append(
            "Away from rest a claim needs a bias, and no certificate gave one. Set --bias."
        )
    if not replay.rigorous:
        notes.append(
            f"{problem.loop.why_floating}: its witness is replayed in floating point only."
        )
    notes += problem.loop.caveats(replay.trajectory)
    return Judgement(
        problem=problem.problem,
        snapshot=problem,
        claim=claim,
        sought=proof.certificate is not None or proof.obstacle is not None,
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
        storages=storages,
        idle=idle,
        notes=tuple(notes),
        **extra,
    )

"""`certify`."""

from dataclasses import replace

from adversary.claim import Claim
from adversary.evidence.proof import prove
from adversary.problem import Problem, Snapshot
from adversary.result import Result


def certify(problem: Problem, gamma: float | None = None, *, least: bool = False) -> Result:
    """Prove gain ≤ γ. Without γ, check the problem's own certificate as it stands.

    Where the problem has none, or with `least`, find the least γ that can be proven.
    """
    snapshot = Snapshot.of(problem)
    claim = Claim.of(snapshot.loop, gamma)
    as_given = gamma is None and snapshot.certificate is not None and not least
    proof = prove(snapshot, replace(claim, gamma=None) if least else claim, search=not as_given)
    found, notes = proof.certificate, [*snapshot.notes, *proof.notes]
    if gamma is None and (claimed := found or snapshot.certificate):
        claim = replace(claim, gamma=claimed.gamma)
    if shortfall := proof.shortfall(0.0):
        found, notes = None, [*notes, shortfall]
    holds = found is not None and proof.covers(claim)
    if proof.obstacle is not None:
        notes.append(proof.obstacle.text)
    elif not holds and not as_given and not shortfall:
        notes.append("No certificate was found at this γ, which proves nothing. Try `falsify`.")
    notes += snapshot.loop.caveats()
    return Result(
        problem=problem,
        snapshot=snapshot,
        claim=claim,
        verdict="certified" if holds else "undecided",
        gamma=claim.gamma,
        bias=0.0 if holds else None,
        certificate=found,
        margins=proof.margins,
        notes=tuple(notes),
    )

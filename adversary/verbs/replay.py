"""`replay`."""

from pathlib import Path
from typing import Any

from adversary.claim import Claim
from adversary.evidence.proof import prove
from adversary.evidence.verdict import judge
from adversary.files.witness import read_witness
from adversary.problem import Problem, Snapshot
from adversary.result import Result
from adversary.verbs._given import worst_replay
from adversary.witness import Witness
from controllers import InputError


def replay(
    witness: str | Path | Witness,
    problem: Problem | None = None,
    *,
    gamma: float | None = None,
    relative: bool = False,
) -> Result:
    """Recompute a witness or a witness.json rigorously, trusting none of its stored figures.

    A file's own problem is used unless one is given. No code is ever run on a file's say-so.
    """
    notes: list[str] = []
    keywords: dict[str, Any] = {}
    if isinstance(witness, Witness):
        snapshot = Snapshot.of(problem)
    else:
        stored = read_witness(Path(witness))
        snapshot, notes = stored.problem_to_use(problem)
        gamma, keywords = stored.gamma if gamma is None else gamma, stored.claim.model_dump()
        witness = stored.witness_for(snapshot.loop)
    keywords["relative"] = relative or keywords.get("relative")
    claim = Claim.of(snapshot.loop, gamma, x0=witness.x0, **keywords)
    snapshot = snapshot.under(claim)
    if not claim.limits.admit(witness.w):
        raise InputError(
            "The witness breaks the energy or peak limit of its own claim; it was edited."
        )
    replayed, failures = worst_replay(snapshot.loop, [witness], notes)
    proof = prove(snapshot, claim, work=0)
    return Result.of(judge(snapshot, claim, replayed, proof, notes, failures=failures))

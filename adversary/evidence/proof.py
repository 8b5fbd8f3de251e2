"""The upper side: choose a certificate for a claim, and cross-check it along a witness."""

import math
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, Context

import numpy as np

from adversary.claim import Claim
from adversary.errors import CertificateViolated
from adversary.evidence.replay import Replay
from adversary.problem import Snapshot
from controllers import Certificate
from controllers.certificates.base import Obstacle
from controllers.certificates.search import certificates, obstacle
from controllers.checks import Array
from controllers.loops.base import Loop


@dataclass(frozen=True)
class Proof:
    """A checked certificate, if any, with its V̄(0, y₀) over the initial states.

    `others` are the looser ones that were checked on the way, which a witness must obey too.
    """

    certificate: Certificate | None = None
    bias: float = math.inf
    margins: dict[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    others: tuple[Certificate, ...] = ()
    obstacle: Obstacle | None = None  # where a search found none

    def covers(self, claim: Claim) -> bool:
        """Whether the certificate's γ is low enough for the claim."""
        found = self.certificate
        return found is not None and (claim.gamma is None or found.gamma <= claim.gamma)

    def shortfall(self, bias: float | None) -> str | None:
        """Why the certificate does not prove this bias, if it does not."""
        if self.certificate is None or (
            self.bias < math.inf and (bias is None or self.bias <= bias)
        ):
            return None
        kind, start = self.certificate.kind, "this initial state (x0, and the controller's z0)"
        if self.bias == math.inf:
            return f"The {kind} certificate does not cover {start}. Start from rest."
        needed = Context(6, ROUND_CEILING).create_decimal(repr(self.bias))
        return f"The {kind} certificate needs a bias of {needed:.6g} from {start}. Set --bias."

    def bias_for(self, claim: Claim) -> float | None:
        """The claim's own bias, else the V̄(0, y₀) of a certificate that proves its γ."""
        if claim.stated_bias is not None:
            return claim.stated_bias
        return self.bias if self.covers(claim) and self.bias < math.inf else None


def prove(
    problem: Snapshot,
    claim: Claim,
    *,
    search: bool = True,
    deadline: float = math.inf,
) -> Proof:
    """The first certificate that proves the claim, or without γ the tightest.

    The problem's own certificate comes first. If none proves the claim, the result is the best
    that was found, which still bounds the gain.
    """
    plant, controller, notes = problem.loop.plant, problem.loop.controller, []
    gamma, bias = claim.gamma, claim.stated_bias
    found: list[tuple[Certificate, float]] = []

    def settles(certificate: Certificate) -> bool:
        needed = max(certificate.bias(plant, controller, x0) for x0 in claim.states)
        found.append((certificate, needed))
        return gamma is not None and certificate.gamma <= gamma and (bias is None or needed <= bias)

    def rank(entry: tuple[Certificate, float]) -> tuple[bool, float]:
        return bias is not None and entry[1] > bias, entry[0].gamma

    settled, own = False, None
    if problem.certificate is not None:
        own = problem.certificate.check(plant, controller)
        if own.holds:
            settled = settles(problem.certificate)
        else:
            notes.append(f"The problem's own certificate does not hold: {own.failure}.")
    if search and not settled:
        settled = any(map(settles, certificates(plant, controller, gamma, deadline)))
    if not found:
        why = obstacle(plant, controller, gamma, deadline) if search else None
        return Proof(margins={} if own is None else own.margins, notes=tuple(notes), obstacle=why)
    best, needed = found[-1] if settled else min(found, key=rank)
    check = own if own and best is problem.certificate else best.check(plant, controller)
    others = {other.kind: other for other, _ in found if other.kind != best.kind}
    return Proof(best, needed, check.margins, tuple(notes), tuple(others.values()))


def cross_check(loop: Loop, certificate: Certificate, replay: Replay) -> dict[str, Array]:
    """The pieces of V̄ along the witness, after checking that J ≤ V̄(0, y₀) and V̄ never rises.

    The first check is rigorous. The second is in floating point, with a tolerance.
    """
    plant, controller, run = loop.plant, loop.controller, replay.trajectory
    objective = replay.objective(certificate.gamma)
    bound = certificate.bias(plant, controller, replay.witness.x0)
    fault = f"J = {objective:.9g} exceeds V̄(0, y₀) = {bound:.9g}" if objective > bound else None
    pieces = certificate.pieces(plant, controller, run)
    if pieces and fault is None:
        storage = np.max(list(pieces.values()), axis=0)
        size = np.cumsum(run.cost) + certificate.gamma**2 * run.energy + np.abs(storage)
        rises = np.flatnonzero(np.diff(storage) > 1e-8 * size[1:] + 1e-300)
        if rises.size:
            t = rises[0]
            fault = f"V̄ rises from {storage[t]:.9g} to {storage[t + 1]:.9g} at step {t}"
    if fault is not None:
        raise CertificateViolated(
            f"A WITNESS BEATS THE CERTIFICATE: {fault}, against the {certificate.kind} "
            f"certificate at γ = {certificate.gamma:.9g}. This is a fault in minimax-adversary. "
            f"Trust neither result, and report it with this witness: {replay.witness.to_dict()}"
        )
    return pieces

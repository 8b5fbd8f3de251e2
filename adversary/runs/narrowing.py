"""`gap`: work on the witness and the certificate in turn, until the bracket is narrow enough.

The certificate gets most of the time, since its rounds grow fastest. The witness gets another turn
whenever its last one paid, and starts from what the certificate's dual solution suggests.
"""

import math
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from adversary.claim import Claim
from adversary.evidence.proof import Prover
from adversary.options import Options, Progress, longest_horizon
from adversary.problem import Snapshot
from adversary.runs.driver import Findings, search
from adversary.runs.stop import Hung, Stop
from adversary.search.goal import Goal
from adversary.search.schedule import DIVERGED
from adversary.witness import Witness

_LONGER_STARTS = 2  # in a turn of the witness that tries a longer horizon
_STARTS = 16  # in another; while proving goes on, as many more for each turn that did not pay
_SHARE = 5  # the certificate's time, over the witness's
_PAID = 0.1  # of the gap: a turn that raised the lower bound by more
_PATIENCE = 6  # turns that did not, once there is no better certificate to be had


class Narrowing:
    """`findings` and `goal` are those of the best witness so far."""

    def __init__(
        self,
        problem: Snapshot,
        claim: Claim,
        options: Options,
        stop: Stop,
        prover: Prover,
        keep: Callable[[Witness], None],
    ) -> None:
        self.problem, self.claim, self.options = problem, claim, options
        self.stop, self.prover, self.keep = stop, prover, keep
        self.goal, self.findings = Goal.of(problem.loop, claim, options), Findings(None, 0, {})
        self.lower, self._gap = 0.0, options.gap or 0.0

    @property
    def narrow(self) -> bool:
        """Whether the gap is closed, or a claim decided."""
        if self.claim.gamma is not None:
            return self.prover.settled or self.lower > self.claim.gamma
        return self.prover.proof.gamma <= (1 + self._gap) * self.lower

    def run(self) -> None:
        with self.stop.sooner(self.stop.halfway):
            self._search(0, self.options.horizon, self.options.starts)
        proving, idle, turn = True, 1, 0
        horizon = longest = self.options.horizon  # the last one that paid, and the last one tried
        spent = {True: 0.0, False: self.stop.elapsed}
        while (replay := self.findings.replay) and not (self.narrow or self.stop()):
            upper = proving and idle > 0 and spent[True] <= _SHARE * spent[False]
            began, before = time.monotonic(), self.lower
            if upper:
                with suppress(Hung), self.stop.breaking_in(self.stop.overdue):
                    proving = self.prover.advance()
                self._show(0)
            elif replay.cost > DIVERGED or (not proving and self._hopeless(idle)):
                return
            else:
                turn += 1
                if longer := self.options.growing and (turn == 1 or idle % 3 == 0):
                    longest = min(2 * longest, longest_horizon(self.problem.loop))
                starts = (
                    _LONGER_STARTS if longer else _STARTS * (1 + proving * min(idle, _PATIENCE))
                )
                self._search(
                    turn, longest if longer else horizon, starts + 2 * len(self.goal.origins)
                )
                idle = 0 if self.lower > before * (1 + _PAID * self._gap) else idle + 1
                horizon = longest if longer and not idle else horizon
                idle += self.prover.proof.certificate is None and proving  # both sides get a turn
            spent[upper] += time.monotonic() - began

    def _hopeless(self, idle: int) -> bool:
        """A time limit that the user gave is used in full."""
        futile = idle >= _PATIENCE or self.prover.proof.certificate is None
        return futile and self.options.time_limit is None

    def _search(self, turn: int, horizon: int, starts: int | None) -> None:
        before, bias = self.findings, self.claim.bias or 0.0
        options = replace(
            self.options, horizon=horizon, starts=starts, time_limit=None, progress=self._relay
        )
        if before.replay is not None:
            hints, self.prover.hints = self.prover.hints, ()
            guesses = [w[:horizon] for w in (before.replay.witness.w, *hints)]
            options = replace(options, guesses=guesses, seed=(options.seed + turn) % 2**63)
        # The bracket is of the gain, so that is what the witness maximises.
        goal = Goal.of(self.problem.loop, replace(self.claim, gamma=None), options)
        found = search(
            self.problem, goal, options, self.stop, None, self.keep if not turn else lambda _: None
        )
        gain = found.replay and found.replay.gain(bias)
        if found.replay is not None and (before.replay is None or (gain or 0) > self.lower):
            self.goal, self.lower, best = goal, gain or 0.0, found
            self.keep(found.replay.witness)
        else:
            best = before
        self.findings = replace(
            best,
            starts=None if found.starts is None else (before.starts or 0) + found.starts,
            failures=dict(Counter(before.failures) + Counter(found.failures)),
        )

    def _relay(self, progress: Progress) -> None:
        self._show(progress.starts, progress.value or 0.0, progress.witness)

    def _show(self, starts: int, value: float = 0.0, witness: Witness | None = None) -> None:
        if self.options.progress is None:
            return
        if value <= self.lower and self.findings.replay is not None:
            value, witness = self.lower, self.findings.replay.witness
        upper, seconds = self.prover.proof.gamma, self.stop.elapsed
        starts += self.findings.starts or 0
        self.options.progress(
            Progress(starts, seconds, value, witness, upper if upper < math.inf else None)
        )

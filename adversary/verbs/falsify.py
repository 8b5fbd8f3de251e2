"""`falsify`."""

from typing import Any

from adversary.options import read_keywords
from adversary.problem import Problem, Snapshot
from adversary.result import Result
from adversary.verbs._searched import search_and_judge
from controllers import checks


def falsify(problem: Problem, gamma: float, **options: Any) -> Result:
    """Maximise J = Σcost − γ²Σw², and judge the claim "gain ≤ γ" by it and by a certificate."""
    snapshot, gamma = Snapshot.of(problem), checks.positive("gamma", gamma)
    return search_and_judge(snapshot, *read_keywords(snapshot.loop, gamma, options))

"""`falsify`."""

from typing import Any

from adversary.options import read_keywords
from adversary.problem import Problem, Snapshot
from adversary.result import Result
from adversary.verbs._searched import search_and_judge
from controllers import InputError


def falsify(problem: Problem, gamma: float | None = None, **options: Any) -> Result:
    """Attack a claim: maximise J = Σcost − γ²Σw², or minimise the margin of `require`.

    Without γ, the problem's own `claim` supplies the requirement and any option that is not given.

    >>> from adversary import load
    >>> falsify(load("linear"), require="always(abs(x0) <= 100)", peak=1).verdict
    'certified'
    """
    snapshot = Snapshot.of(problem)
    if gamma is None:
        given = {name: value for name, value in options.items() if value is not None}
        own = dict(problem.claim)
        if given.keys() & {"x0", "y0"}:
            own.pop("x0_range", None)
        if (options := own | given).get("require") is None:
            raise InputError(
                'Give the claim to attack: --gamma, or --require such as "always(abs(x0) <= 2)".'
            )
    return search_and_judge(snapshot, *read_keywords(snapshot.loop, gamma, options))

"""`assert_holds`."""

from typing import Any

from adversary.problem import Problem
from adversary.result import Result
from adversary.verbs._asserted import asserted
from adversary.verbs.falsify import falsify


def assert_holds(
    problem: Problem, require: str | None = None, *, proven: bool = False, **options: Any
) -> Result:
    """Fail, with the witness and the way to replay it, if the adversary breaks the requirement.

    The rest is as for `assert_gain_below`.
    """
    __tracebackhide__ = True
    return asserted(falsify(problem, require=require, **options), proven, options)

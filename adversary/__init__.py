"""Find the disturbance that hurts a feedback loop most. These names are the public API.

They are imported on first use, so that `adversary --help` loads no numerical package.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from adversary.attack import falsify as falsify
    from adversary.attack import gain as gain
    from adversary.design import synthesize as synthesize
    from adversary.errors import CertificateViolated as CertificateViolated
    from adversary.errors import Interrupted as Interrupted
    from adversary.errors import SearchError as SearchError
    from adversary.examine import certify as certify
    from adversary.examine import replay as replay
    from adversary.examine import simulate as simulate
    from adversary.files.problems import load as load
    from adversary.lti import refute_lti as refute_lti
    from adversary.minmax import Tuning as Tuning
    from adversary.minmax import tune as tune
    from adversary.options import Progress as Progress
    from adversary.problem import Problem as Problem
    from adversary.result import Result as Result
    from adversary.runs.sweeps import sweep as sweep
    from adversary.testing import assert_gain_below as assert_gain_below
    from adversary.witness import Witness as Witness
    from controllers.errors import InputError as InputError

_HOMES = {
    "CertificateViolated": "adversary.errors",
    "InputError": "controllers.errors",
    "Interrupted": "adversary.errors",
    "Problem": "adversary.problem",
    "Progress": "adversary.options",
    "Result": "adversary.result",
    "SearchError": "adversary.errors",
    "Tuning": "adversary.minmax",
    "Witness": "adversary.witness",
    "assert_gain_below": "adversary.testing",
    "certify": "adversary.examine",
    "falsify": "adversary.attack",
    "gain": "adversary.attack",
    "load": "adversary.files.problems",
    "refute_lti": "adversary.lti",
    "replay": "adversary.examine",
    "simulate": "adversary.examine",
    "sweep": "adversary.runs.sweeps",
    "synthesize": "adversary.design",
    "tune": "adversary.minmax",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'adversary' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__

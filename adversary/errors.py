"""The ways in which a run can end without a result. Bad input is `controllers.InputError`."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from adversary.result import Result


class SearchError(RuntimeError):
    """The search itself failed. This says nothing about the loop's gain."""


class CertificateViolated(SearchError):
    """A witness contradicts a checked certificate, so one of the two checks is wrong."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a search. `result` holds the best witness so far, if there was one."""

    def __init__(self, result: "Result | None") -> None:
        super().__init__("The search was interrupted.")
        self.result = result

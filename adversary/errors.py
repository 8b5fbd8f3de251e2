"""The ways in which a run can end without a result. Bad input is `controllers.InputError`."""


class SearchError(RuntimeError):
    """The search itself failed. This says nothing about the loop's gain."""


class CertificateViolated(SearchError):
    """A witness contradicts a checked certificate, so one of the two checks is wrong."""

"""The one result that every verb returns."""

from dataclasses import dataclass
from pathlib import Path

from adversary.evidence.judgement import Judgement
from adversary.files.folder import Folder
from adversary.report.summary import text
from adversary.spelling import printable


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Judgement):
    """A verdict and its evidence. A field that does not apply is None.

    `objective` and `gain_lower` come from the witness's replay, rounded down. `gain_upper` comes
    from a checked certificate. "undecided" does not mean safe.
    """

    @staticmethod
    def of(judgement: Judgement) -> "Result":
        return Result(**vars(judgement))

    def save(self, out: str | Path, *, overwrite: bool = False) -> None:
        """Write the witness, its trajectory, plots and a report into the folder `out`."""
        with Folder(out, overwrite=overwrite) as folder:
            folder.write_result(self)

    def __repr__(self) -> str:
        return printable(text(self))

    def _repr_html_(self) -> str:
        from adversary.report.page import notebook

        return notebook(self)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a search. `result` holds the best witness so far, if there was one."""

    def __init__(self, result: Result | None) -> None:
        super().__init__("The search was interrupted.")
        self.result = result

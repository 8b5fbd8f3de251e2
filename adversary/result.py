"""The one result that every verb returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from adversary.problem import Problem
from adversary.witness import Witness
from controllers import Certificate, Trajectory
from controllers.checks import Array

Verdict = Literal["falsified", "certified", "undecided"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """A verdict and its evidence. A field that does not apply is None.

    `objective` and `gain_lower` come from the witness's replay, rounded down. `gain_upper` comes
    from a checked certificate. "undecided" does not mean safe.
    """

    problem: Problem
    verdict: Verdict
    gamma: float | None = None
    bias: float | None = None
    objective: float | None = None
    gain_lower: float | None = None
    witness: Witness | None = None
    trajectory: Trajectory | None = None
    replay: Literal["rigorous", "floating-point"] | None = None
    certificate: Certificate | None = None
    margins: dict[str, float] = field(default_factory=dict)
    amplitudes: tuple[float, float] | None = None
    starts: int | None = None
    failures: dict[str, int] = field(default_factory=dict)
    x0_sign: int | None = None
    notes: tuple[str, ...] = ()
    _claim: dict[str, float | None] = field(default_factory=dict)  # the user's bias and limits
    _storages: list[tuple[Certificate, dict[str, Array]]] = field(default_factory=list)

    @property
    def storage(self) -> dict[str, Array]:
        """The pieces of the certificate's V̄ along the witness, in floating point."""
        return self._storages[0][1] if self._storages else {}

    @property
    def gain_upper(self) -> float | None:
        return None if self.certificate is None else self.certificate.gamma

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON data: what `--json` prints."""
        return {
            "verdict": self.verdict,
            "gamma": self.gamma,
            "objective": self.objective,
            "gain_lower": self.gain_lower,
            "gain_upper": self.gain_upper,
            "witness": None if self.witness is None else self.witness.to_dict(),
            "bias": self.bias,
            "replay": self.replay,
            "certificate": None if self.certificate is None else self.certificate.kind,
            "margins": self.margins or None,
            "amplitudes": None if self.amplitudes is None else list(self.amplitudes),
            "starts": self.starts,
            "failures": self.failures or None,
            "x0_sign": self.x0_sign,
            "notes": list(self.notes),
        }

    def save(self, out: str | Path, *, overwrite: bool = False) -> None:
        """Write the witness, its trajectory, plots and a report into the folder `out`."""
        from adversary.files.folder import Folder

        with Folder(out, overwrite=overwrite) as folder:
            folder.write_result(self)

    def __repr__(self) -> str:
        from adversary.report.summary import text

        return text(self)

    def _repr_html_(self) -> str:
        from adversary.report.page import notebook

        return notebook(self)

"""Turn a result into the outcome of a user's own test."""

import shlex
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from adversary.files.tables import tables_of
from adversary.result import Result


def asserted(result: Result, proven: bool, options: dict[str, Any]) -> Result:
    __tracebackhide__ = True
    if result.verdict == "falsified":
        assert result.witness is not None
        out = options.get("out")
        if out is None:
            result.save(out := tempfile.mkdtemp(prefix="witness-"))
        command = ["adversary", "replay", str(Path(out, "witness.json"))]
        if tables_of(result.snapshot, None) is None:
            command += ["--problem", result.problem.source or "YOUR_FILE.py:PROBLEM_NAME"]
        w = np.array2string(result.witness.w.squeeze(), precision=4, threshold=60, separator=", ")
        raise AssertionError(
            f"{result}\n  w ≈ {w}\nReplay it with:\n  {shlex.join(command)}\n"
            f"or in Python:\n  adversary.replay({command[2]!r}, problem)\n"
            f"Plots are in {Path(out, 'report.html')}"
        )
    if proven and result.verdict != "certified":
        raise AssertionError(
            f"{result}\nNo witness was found, but no certificate proves the claim."
            + (
                ""
                if options.get("gap") or result.claim.require
                else " Add gap=0.01 for a longer search."
            )
        )
    if result.failures:
        warnings.warn(f"Some runs failed during the search: {result.failures}", stacklevel=3)
    return result

"""Time limits, memory and Ctrl-C on the command line, for the largest inputs."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from typing import Any

from studies.benchmark import largest
from studies.benchmark.trial import environment
from studies.common import Row

_LIMIT, _PATIENCE = 5, 60
_INTERRUPTS = (1.7, 3.4, 6.0)  # seconds into a run without a time limit


def measured(name: str, core: int | None) -> Row:
    """One run with a time limit, and the slowest answer to Ctrl-C in three others."""
    seconds, memory, printed, warned = _command(name, core, ["--time-limit", str(_LIMIT)], None)
    answers = (_command(name, core, [], moment)[0] - moment for moment in _INTERRUPTS)
    result = json.loads(printed or "{}")
    return {
        "input": name.replace("_", " "),
        "seconds": round(seconds, 1),
        "MB": round(memory),
        "steps of the witness": len(result["witness"]["w"]) if result else None,
        "Ctrl-C, seconds": round(max(0.0, *answers), 1),
        "said beforehand": "yes" if "takes about" in warned else "",
    }


def _command(name: str, core: int | None, flags: list[str], interrupt: float | None) -> Any:
    """Its seconds and megabytes, and what it wrote to standard output and error."""
    problem = f"{largest.__file__}:{name}"
    command = [sys.executable, "-m", "adversary", "gain", problem, "--json", *largest.FLAGS[name]]
    with (
        tempfile.TemporaryDirectory() as cache,
        tempfile.TemporaryFile("w+") as printed,
        tempfile.TemporaryFile("w+") as warned,
    ):
        began = time.monotonic()
        child = subprocess.Popen(
            [*command, *flags], env=environment(cache), stdout=printed, stderr=warned
        )
        if core is not None:
            os.sched_setaffinity(child.pid, {core})
        if interrupt is not None:
            time.sleep(interrupt)
            child.send_signal(signal.SIGINT)
        if child.returncode is not None:  # it had finished
            return 0.0, 0.0, "", ""
        killer = threading.Timer(_PATIENCE, child.kill)
        killer.start()
        _, child.returncode, usage = os.wait4(child.pid, 0)
        seconds = time.monotonic() - began
        killer.cancel()
        printed.seek(0)
        warned.seek(0)
        megabytes = usage.ru_maxrss / 2 ** (20 if sys.platform == "darwin" else 10)
        return seconds, megabytes, printed.read(), warned.read()

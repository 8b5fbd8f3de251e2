"""Damaged caches, odd environments and lost workers change neither a result nor the status."""

import multiprocessing
import os
import subprocess
import sys
from importlib.metadata import requires
from pathlib import Path

import casadi as ca
import numpy as np
import pytest
from packaging.requirements import Requirement

from adversary import InputError, SearchError, gain, load, sweep
from adversary.search.scan import Scan

ADVERSARY = f"{sys.executable} -m adversary"
BOX = """
import sys
from adversary import Problem
from controllers import BlackBoxController, Controller, LinearPlant
exits = Problem(LinearPlant(1, 1), BlackBoxController(lambda: lambda y: sys.exit(1)))
def traced():
    return Problem(LinearPlant(1, 1), Controller(lambda z, y: sys.exit(1)))
"""


def shell(command, **environment):
    return subprocess.run(command, shell=True, capture_output=True, env=os.environ | environment)


def compiled():
    x, w = ca.SX.sym("x"), ca.SX.sym("w")
    scan = Scan(x, w, 0.25 * x + w)
    return scan.compile() and scan(np.ones(1), np.ones((1, 1, 1)))[0].item() == 1.25


def test_a_damaged_library_in_the_cache_is_rebuilt(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "first"))
    assert compiled()
    [library] = tmp_path.glob("first/*/*.so")
    (damaged := tmp_path / "second/minimax-adversary" / library.name).parent.mkdir(parents=True)
    damaged.write_bytes(library.read_bytes()[:4096])
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "second"))
    assert compiled() and damaged.stat().st_size > 4096


def test_cc_may_hold_flags_and_a_relative_cache_is_ignored(tmp_path, monkeypatch):
    for name, value in {
        "CC": "gcc -O2",
        "XDG_CACHE_HOME": "here",
        "HOME": tmp_path / "home",
    }.items():
        monkeypatch.setenv(name, str(value))
    assert compiled() and os.listdir() == ["home"]


@pytest.mark.parametrize("part", ["a", '"a.#"', " 'a' "])
def test_a_key_of_many_parts_is_refused(part):
    Path("deep.toml").write_text("# it's\n" + ".".join([part] * 30_000) + " = 1")
    with pytest.raises(InputError, match="dotted parts"):
        load("deep.toml")


def test_dots_in_text_are_no_key(cli):
    dots = "a." * 99
    Path("loop.toml").write_text(f'name = "{dots}"  # {dots}\n' + cli("examples linear"))
    assert load("loop.toml").name == dots


def test_users_code_that_exits_gives_no_verdict(cli):
    Path("box.py").write_text(BOX)
    assert "SystemExit" in cli("gain box.py:exits --horizon 2", 3)
    assert "SystemExit" in cli("gain box.py:traced", 2)
    with pytest.raises(SearchError, match="sys.exit"):
        sweep(sys.exit, [1], jobs=2)


def test_an_unexpected_error_shows_its_traceback_with_status_3(monkeypatch):
    from typer.testing import CliRunner

    from adversary.cli.main import app

    monkeypatch.setenv("ADVERSARY_TRACEBACK", "1")
    monkeypatch.setattr("adversary.verbs.certify.Prover", lambda *_, **__: 1 / 0)
    result = CliRunner().invoke(app, ["certify", "linear"])
    assert result.exit_code == 3 and "Traceback" in result.stderr


@pytest.mark.parametrize(
    ("command", "status"),
    [
        ("gain missing.toml 2>&-", 2),
        ("gain missing.toml 2>/dev/full", 2),
        ("gain --no-such-flag 2>/dev/full", 2),
        ("certify linear 2>&- >&-", 0),
        ("certify linear --gamma 0.1 2>/dev/full", 1),
        ("certify linear >/dev/full", 2),
        ("--help >/dev/full", 3),
        ("falsify linear", 2),
    ],
)
def test_the_status_is_1_only_for_a_verdict(command, status):
    done = shell(f"{ADVERSARY} {command}")
    assert done.returncode == status and b"Traceback" not in done.stderr


def test_the_metadata_excludes_a_typer_that_skips_required_flags():
    needs = {r.name: r for r in map(Requirement, requires("minimax-adversary"))}
    assert "0.16.0" not in needs["typer"].specifier


@pytest.mark.parametrize("name", ["controllers.py", "controllers/__init__.py"])
def test_a_users_own_controllers_module_is_named(name):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text("PID = 1")
    own = str(Path(name.split("/")[0]).resolve())
    done = shell(f"{ADVERSARY} gain linear")
    assert done.returncode == 2 and f"{own} hides" in done.stderr.decode()
    Path("loop.py").write_text("from controllers import PID")
    with pytest.raises(InputError, match=f"{own} has the name of our package"):
        load("loop.py")


def test_a_legacy_code_page_gets_readable_text():
    script = "import adversary as a; print(a.gain(a.load('linear'), starts=1))"
    for command in (f"{ADVERSARY} gain linear --starts 1", f'{sys.executable} -c "{script}"'):
        text = shell(command, PYTHONIOENCODING="cp1252").stdout.decode("cp1252")
        assert " <= gain <= " in text and "sum w²" in text and "?" not in text


def search(**options):
    return gain(load("pendulum"), horizon=4, starts=4, certify=False, **options)


def in_pool(_):
    return search(jobs=2).to_dict()


def test_jobs_inside_a_pool_run_in_its_process():
    with multiprocessing.get_context("fork").Pool(1) as pool:
        [result] = pool.map(in_pool, [0])
    assert result["gain_lower"] == search().gain_lower and "Pool" in result["notes"][0]


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_a_cluster_that_cannot_go_on_leaves_the_search_to_this_process(cluster, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.setattr("adversary.runs.workers.PATIENCE", 0.5)
    Path("own").mkdir()
    Path("own/sibling_law.py").write_text("def start():\n    return lambda y: -y")
    Path("own/box.py").write_text(
        f"{BOX}\nimport sibling_law\nproblem = Problem(LinearPlant(1, 1), "
        "BlackBoxController(sibling_law.start))"
    )
    with cluster(1) as workers:
        address = workers.scheduler_address
        result = gain(load("own/box.py"), horizon=1, starts=2, scheduler=address)
        assert result.gain_lower == pytest.approx(2**0.5) and "'sibling_law'" in result.notes[0]
        result = search(
            scheduler=address, progress=lambda now: now.starts == 2 and workers.scale(0)
        )
        assert result.gain_lower == search().gain_lower
        assert "no free worker" in search(scheduler=address).notes[0]

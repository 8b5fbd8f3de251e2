"""The names, flags and files of every release keep working. Version 1 was written by 0.1.0."""

import inspect
import json
import pkgutil
import shutil
import tomllib
from pathlib import Path

import pytest
import typer
from scipy.io import loadmat

from adversary import InputError, certify, gain, load, replay, simulate
from adversary.cli.main import app

FOLDER = Path(__file__).with_name("version_1")
API = json.loads((FOLDER / "api.json").read_text("utf-8"))


@pytest.mark.parametrize("package", ["adversary", "controllers"])
def test_every_released_call_still_binds(package):
    for name, released in API["names"].items():
        if not name.startswith(package):
            continue
        found = pkgutil.resolve_name(name.replace(".", ":", 1))
        if released is None:
            continue
        now = inspect.signature(found).parameters
        for position, entry in enumerate(released):
            argument, kind, *default = entry.split(" ", 2)
            assert now[argument].kind.name == kind, (name, argument)
            assert default in ([], [repr(now[argument].default)]), (name, argument)
            assert kind != "POSITIONAL_OR_KEYWORD" or list(now)[position] == argument, name
        for added in now.keys() - {entry.split()[0] for entry in released}:
            assert now[added].default is not inspect.Parameter.empty, (name, added)


def test_every_released_flag_option_and_json_key_remains():
    commands = typer.main.get_command(app).commands
    for name, flags in API["flags"].items():
        assert set(flags) <= {
            o for p in commands[name].params for o in (*p.opts, *p.secondary_opts)
        }
    result = gain(load("linear"), **dict.fromkeys(API["options"]) | {"starts": 1})
    assert set(API["json"]) <= result.to_dict().keys()


@pytest.mark.parametrize("kind", ["lemma", "piecewise", "lmi", "riccati", "finite"])
def test_a_certificate_of_each_kind_holds_and_is_written_as_it_was(kind):
    path = FOLDER / "certificates" / f"{kind}.toml"
    stored, result = tomllib.loads(path.read_text("utf-8")), certify(load(path))
    assert (result.verdict, result.certificate.kind) == ("certified", kind)
    assert result.gain_upper == stored["certificate"]["gamma"]
    result.save("again")
    assert tomllib.loads(Path("again/certificate.toml").read_text("utf-8")) == stored


@pytest.mark.parametrize(
    ("folder", "source", "horizon", "starts"),
    [("magnitude", "magnitude", 5, 1), ("model-set", "double-integrator", 3, 2)]
    + [
        (name, f"{FOLDER}/loops.py:{name}", 3, 2)
        for name in ("traced", "folded", "converted", "box")
    ],
)
def test_a_run_replays_and_resumes(folder, source, horizon, starts):
    shutil.copytree(FOLDER / folder, "run")
    problem, stored = load(source), json.loads(Path("run/witness.json").read_text("utf-8"))
    lower = pytest.approx(stored["gain_lower"], rel=1e-12)
    again = replay("run/witness.json", problem)
    assert again.gain_lower == lower
    assert ("different loop" in str(again)) == (folder in ("folded", "converted"))  # once rounded
    if stored["problem"] is not None:
        assert replay("run/witness.json").gain_lower == stored["gain_lower"]
    if Path("run/trajectory.csv").exists():
        assert simulate(problem, "run/trajectory.csv").gain_lower == lower
    options = {"horizon": horizon, "starts": starts, "out": "run", "resume": True, "certify": False}
    with pytest.raises(InputError, match="different problem"):
        gain(load("linear" if folder in ("traced", "folded") else "alternating"), **options)
    seen = []
    assert gain(problem, progress=seen.append, **options).gain_lower == lower and not seen


def test_a_witness_for_matlab_keeps_its_variables():
    replay(FOLDER / "model-set/witness.json").save("again")
    old, new = loadmat(FOLDER / "model-set/witness.mat"), loadmat("again/witness.mat")
    names = [name for name in old if not name.startswith("__")]
    assert "simin" in names and all((old[name] == new[name]).all() for name in names)


@pytest.mark.parametrize(
    ("name", "kind"), [("saturated", "graph"), ("held", "graph"), ("smooth", "sector")]
)
def test_a_certificate_of_version_2_holds_and_is_written_as_it_was(name, kind):
    path = FOLDER.with_name("version_2") / f"{name}.toml"
    stored = tomllib.loads(path.read_text("utf-8"))["certificate"]
    result = certify(load(f"{path.parent}/loops.py:{name}"), certificate=path)
    assert (result.verdict, result.certificate.kind) == ("certified", kind)
    result.save("again")
    text = Path("again/certificate.toml").read_text("utf-8")
    assert tomllib.loads(text)["certificate"] == stored
    Path("bare.toml").write_text(text.replace(f'kind = "{kind}"', ""), "utf-8")
    assert certify(result.problem, certificate="bare.toml").gain_upper == result.gain_upper

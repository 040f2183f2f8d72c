"""The files round the package agree with it: dependencies, version, workflow, container, job."""

import ast
import os
import re
import shlex
import signal
import subprocess
import sys
from functools import wraps
from importlib import import_module
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import gpusym
from benchmarks.install import DEPENDENCIES, PROJECT
from gpusym.cli import main
from tests.conftest import unavailable

ROOT = Path(__file__).parents[1]
JOB = ROOT / "docs" / "slurm.sbatch"


def text_of(name):
    return (ROOT / name).read_text(encoding="utf-8")


def imported_packages():
    modules = set()
    for source in (ROOT / "gpusym").rglob("*.py"):
        for node in ast.walk(ast.parse(source.read_bytes())):
            if isinstance(node, ast.Import):
                modules |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module.partition(".")[0])
    modules -= {*sys.stdlib_module_names, "gpusym", "cupy", "cupyx"}
    owners = packages_distributions()
    return {canonicalize_name(owners.get(module, [module])[0]) for module in modules}


def test_every_dependency_is_imported_and_every_import_is_declared():
    required = {canonicalize_name(one.name) for one in DEPENDENCIES}
    extras = PROJECT["optional-dependencies"].values()
    optional = {canonicalize_name(Requirement(line).name) for lines in extras for line in lines}
    assert imported_packages() - optional == required | {"distributed"}  # An extra of Dask's.


def test_the_extras_of_earlier_releases_remain():
    assert {"cuda12", "cuda13", "s3"} <= PROJECT["optional-dependencies"].keys()


def test_the_changelog_and_the_citation_have_this_version():
    assert re.search(r"^## (\d\S*)", text_of("CHANGELOG.md"), re.M)[1] == gpusym.__version__
    assert f"\nversion: {gpusym.__version__}\n" in text_of("CITATION.cff")


@pytest.mark.parametrize(("system", "tools"), [("", "v/bin/"), ("Windows_NT", "v/Scripts/")])
def test_make_finds_its_tools_for_every_target_that_is_named(system, tools):
    pages = "".join(map(text_of, [".github/workflows/ci.yml", ".ci/run", "CONTRIBUTING.md"]))
    targets = set(re.findall(r"(?:^|run: |\$ |`)make ([a-z-]+)", pages, re.M))
    assert {"data", "demo", "docs", "lint", "test"} <= targets
    command = ["make", "--dry-run", f"OS={system}", "VENV=v", *targets]
    printed = subprocess.check_output(command, cwd=ROOT, text=True)
    assert set(re.findall(r"^v/\w+/", printed, re.M)) == {tools}


@pytest.mark.parametrize("name", ["Dockerfile", "docs/slurm.sbatch"])
def test_the_commands_for_a_node_parse(name, monkeypatch):
    text = text_of(name).replace("\\\n#", "")
    lines = re.findall(r"^[# ]*(?:docker run .*|sbatch .*|gpusym .*)", text, re.M)
    lines = [re.sub(r"sbatch .*\.sbatch", "gpusym run", line) for line in lines]
    calls = [found[1] for line in lines if (found := re.search(r"gpusym (\w+ .*)", line))]
    assert len(calls) >= 2
    for call in calls:
        call = call.replace('"$SLURM_CPUS_PER_TASK" "$@" &', "16 records -o out")
        command, *arguments = shlex.split(call)
        module = import_module(f"gpusym.cli.{command}")
        monkeypatch.setattr(module, command, wraps(getattr(module, command))(lambda **_: None))
        with pytest.raises(SystemExit) as ended:
            main([command, *arguments])
        assert ended.value.code == 0, call


class TestSlurmJob:
    """The script itself, with stand-ins for the commands that it calls."""

    @pytest.fixture
    def submit(self, tmp_path):
        if os.name != "posix":
            unavailable("the job is a bash script")

        def submit(gpusym, **variables):
            for name, body in {"gpusym": gpusym, "scontrol": 'echo scontrol "$@"'}.items():
                (tmp_path / name).write_text(f"#!/usr/bin/env bash\n{body}\n")
                (tmp_path / name).chmod(0o755)
            variables |= {"SLURM_CPUS_PER_TASK": "4", "SLURM_JOB_ID": "77"}
            variables["PATH"] = f"{tmp_path}:{os.environ['PATH']}"
            command = ["bash", JOB, "my records", "-o", "out"]
            return subprocess.Popen(command, env=variables, stdout=subprocess.PIPE, text=True)

        return submit

    def test_the_run_gets_the_arguments_and_gives_the_status(self, submit):
        job = submit('printf "%s," "$@"; exit 3')
        assert job.communicate(timeout=60)[0] == "run,--workers,4,my records,-o,out,"
        assert job.returncode == 3

    def test_an_unusable_card_stops_the_job_before_the_run(self, submit):
        job = submit('echo "$1"; exit 1', SLURM_GPUS_ON_NODE="1")
        assert job.communicate(timeout=60)[0] == "doctor\n"
        assert job.returncode == 1

    def test_near_its_time_limit_the_run_stops_before_the_job_is_requeued(self, submit):
        job = submit('trap "echo stopped; kill \\$!; exit 143" TERM; sleep 60 & echo began; wait')
        assert job.stdout.readline() == "began\n"
        job.send_signal(signal.SIGUSR1)
        assert job.communicate(timeout=60)[0] == "stopped\nscontrol requeue 77\n"

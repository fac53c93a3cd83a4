"""The recipes for slow costs, taken from the manual, with a quick cost in place of the model."""

import os
import re
import signal
import subprocess
import sys

import numpy as np
import pytest

from .test_docs import ROOT, snippets

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="shells and signals")]

PAGE = ROOT / "docs" / "slow-costs.md"
_, SLURM, SIGTERM, LOGGING = snippets(PAGE)
START = """
import os, time
import numpy as np
from stlam_opt import minimize_selftuning_lam, neighbors

def cost(chosen, X, y):
    time.sleep(0.003)
    return float(chosen @ X @ chosen)

args = np.random.default_rng(0).normal(size=(12, 12)), None
problem = {"x0": np.ones(12, bool), "args": args, "neighbor": neighbors.bit_flip, "rng": 0}
problem |= {"schedule": "auto", "maxiter": 60}
"""


def run(script, folder):
    command = [sys.executable, "-c", script]
    return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout


def uninterrupted():
    exec(START, scope := {})
    return scope["minimize_selftuning_lam"](scope["cost"], **scope["problem"])


@pytest.mark.fixed_seed
def test_a_slurm_job_submits_itself_until_it_has_the_answer(tmp_path):
    (job,) = re.findall(r"^```sh\n(.*?)^```", PAGE.read_text("utf-8"), re.MULTILINE | re.DOTALL)
    short = SLURM.replace("3300", "0.08").replace("workers=-1", "workers=1")
    files = {
        "anneal.py": START + short,
        "job.sh": job,
        "python": f'#!/bin/sh\nexec "{sys.executable}" "$@"\n',
        "sbatch": '#!/bin/sh\necho "$1" >> queue\n',
        "queue": "job.sh\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    env, done = os.environ | {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}, 0
    while waiting := (tmp_path / "queue").read_text().split()[done:]:
        subprocess.run(["sh", waiting[0]], cwd=tmp_path, env=env, check=True)
        done += 1
    assert done > 1
    np.testing.assert_equal(np.load(tmp_path / "answer.npy"), uninterrupted().x)


@pytest.mark.fixed_seed
def test_sigterm_saves(tmp_path):
    signalling = f"""
calls, usual_cost = iter(range(40, -1, -1)), cost
def cost(*args):
    return usual_cost(*args) if next(calls) else os.kill(os.getpid(), {int(signal.SIGTERM)})
"""
    assert "Saved" in run(START + signalling + SIGTERM, tmp_path)
    said = run(START + SIGTERM + "print(result.fun, result.message)", tmp_path)
    assert said.startswith(f"{uninterrupted().fun} ") and "Resumed from" in said


def test_the_log_has_every_call_of_every_worker(tmp_path):
    logged, made = re.findall(r"\d+", run(START + LOGGING, tmp_path))
    assert logged == made and len(list((tmp_path / "calls").iterdir())) > 1

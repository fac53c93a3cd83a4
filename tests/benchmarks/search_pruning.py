"""What `prune=True` saves and costs on real models, with 50 candidates and 5 folds.

With `--threshold`, a third search races each candidate against the score at which the schedule
would still accept it, in place of the best score.

    python -m tests.benchmarks.search_pruning [--tasks NAME ...] [--seeds 10] [--threshold]
"""

import argparse
import math
import warnings
from contextlib import nullcontext
from dataclasses import replace
from unittest import mock

import numpy as np
from joblib import Parallel, delayed

from stlam_opt import SelfTuningLamSearchCV
from stlam_opt._search import annealer, loop, pruning
from stlam_opt._search.trial import Standing

from .search_tasks import FIRST_SEED, TASKS, paired, prepare


def racing_the_schedule():
    judge = loop.SearchLoop._judge

    def judge_by_threshold(run, index, trial):
        chain, line = run.annealer, math.inf
        if index >= chain.n_opening and not chain._schedule._state.is_tuning:
            u = np.random.default_rng([chain._seed, index, 2]).random()  # as `tell` will draw it
            rank = annealer._ranks(chain._costs)[chain._current]
            rank -= chain._schedule.temperature * math.log(u)
            line = np.quantile(chain._costs.imag, rank) if rank < 1 else math.inf

        def below_the_line(trial, earlier, metric):
            """The usual forecast, with the leaders' standings lowered to the line."""
            if line == math.inf:
                return None
            complete = [t for t in earlier if not t.is_pruned]
            best = min(t.standing for t in complete)
            at_line = Standing(best.n_failed, line)
            moved = [replace(t, standing=max(t.standing, at_line)) for t in complete]
            moved.sort(key=lambda t: Standing.of(t.fold_scores(metric)))
            return pruning.losing_forecast(trial, moved, metric)

        with mock.patch.object(loop, "losing_forecast", below_the_line):
            return judge(run, index, trial)

    return mock.patch.object(loop.SearchLoop, "_judge", judge_by_threshold)


def share_and_scores(way, task, seed):
    estimator, space, training, held_out, cv = prepare(task, seed, n_folds=5)
    options = {"n_iter": 50, "cv": cv, "random_state": seed, "prune": way != "unpruned"}
    rule = racing_the_schedule() if way == "threshold" else nullcontext()
    with warnings.catch_warnings(action="ignore"), rule:
        search = SelfTuningLamSearchCV(estimator, space, **options).fit(*training)
        splits = [search.cv_results_[f"split{fold}_test_score"] for fold in range(5)]
        return np.isfinite(splits).mean(), search.best_score_, search.score(*held_out)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--threshold", action="store_true")
    options = parser.parse_args()
    seeds = range(FIRST_SEED, FIRST_SEED + options.seeds)

    def run(way, task):
        jobs = (delayed(share_and_scores)(way, task, seed) for seed in seeds)
        return np.array(Parallel(n_jobs=-1)(jobs)).T

    print("| Task | Races against | Fits used | Change in best score | In held-out score |")
    print("|---|---|---|---|---|")
    for task in options.tasks:
        _, *unpruned = run("unpruned", task)
        for way in ["best", "threshold"][: 1 + options.threshold]:
            shares, *scores = run(way, task)
            changes = " | ".join(map(paired, scores, unpruned))
            print(f"| {task} | {way} | {shares.mean():.0%} | {changes} |", flush=True)


if __name__ == "__main__":
    main()

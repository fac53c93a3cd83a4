import os

import joblib
import numpy as np
import pytest

from .models import Traced, outcome, read_trace, toy_search

pytestmark = pytest.mark.slow
distributed = pytest.importorskip("distributed")

# Large enough that joblib would scatter it to a single worker.
X = np.arange(4000.0).reshape(-1, 2)


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize("die_at", [None, 20])
def test_fits_run_on_the_cluster_and_outlive_a_worker(client, tmp_path, die_at):
    model = Traced(folder=str(tmp_path), seconds=0.02, die_at=die_at)
    with joblib.parallel_config(backend="dask"):
        search = toy_search(estimator=model, cv=3, batch_size=2).fit(X)
    workers = {pid for pid, _ in read_trace(tmp_path)}
    assert len(workers) >= 2 and os.getpid() not in workers
    assert (tmp_path / "died").exists() == bool(die_at)
    assert outcome(search) == outcome(toy_search(cv=3, batch_size=2).fit(X))

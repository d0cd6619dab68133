import os
import time
from types import SimpleNamespace

from distributed import Client, LocalCluster

from agp.sweep import cluster
from agp.sweep.local import DIED


def test_only_the_fit_that_kills_its_worker_is_blamed(monkeypatch):
    def run_fit(task):  # local, so that the worker need not import agp
        if task.key == "guilty":
            time.sleep(0.3)  # until the others wait behind it
            os._exit(1)
        return {"fit": task.key}

    monkeypatch.setattr(cluster, "run_fit", run_fit)
    tasks = [SimpleNamespace(key=key) for key in ["guilty", "a", "b", "c"]]
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 100}
    with (
        LocalCluster(
            n_workers=1, threads_per_worker=1, scheduler_kwargs={"allowed_failures": 0}, **options
        ) as local,
        Client(local, set_as_default=False) as client,
    ):
        outcomes = list(cluster.run_on_cluster(iter(tasks), client, print))
    found = sorted((outcome["fit"], outcome.get("error")) for outcome in outcomes)
    assert found == [("a", None), ("b", None), ("c", None), ("guilty", DIED)]

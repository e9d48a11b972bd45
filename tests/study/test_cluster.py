"""A real Dask scheduler and workers, on loopback."""

import os
import signal

import pytest
from kit import ROOT, cli_json, one_bus, run

import simrel

distributed = pytest.importorskip("distributed")


@pytest.mark.slow
def test_a_cluster_gives_the_local_figures_with_plugins_and_survives_a_lost_worker():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        command = "run", ROOT / "examples/custom_policies.yaml", "--plugin", ROOT / "examples/custom_policies.py"
        assert cli_json(*command, "--scheduler", cluster.scheduler_address) == cli_json(*command, "--workers", 1)
        victims = list(client.run(os.getpid).values())[:1]

        def kill_one(*_):
            if victims:
                os.kill(victims.pop(), signal.SIGKILL)

        survived = run("rbts", replications=1500, scheduler=client, progress=kill_one)
        assert not victims
        assert survived.to_dict() == run("rbts", replications=1500).to_dict()


def test_a_cluster_object_will_do_as_the_scheduler():
    scenario = one_bus({"failure": simrel.Exponential(90), "repair": 10})
    with distributed.LocalCluster(
        n_workers=1, processes=False, dashboard_address=None, host="127.0.0.1", protocol="tcp"
    ) as cluster:
        result = simrel.run(scenario, replications=200, scheduler=cluster)
    assert result.to_dict() == run(scenario, replications=200).to_dict()

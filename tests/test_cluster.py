"""A real Dask scheduler and worker processes, on loopback."""

import contextlib
import filecmp
import os
import subprocess
import time
from pathlib import Path

import pytest

pytest.importorskip("distributed")


@pytest.fixture
def cluster(sh):
    """The scheduler and two workers; the scheduler file is dask.json."""
    shared = [
        "--scheduler-file",
        "dask.json",
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    commands = [["scheduler", "--port", "0"]] + [["worker", "--no-nanny", "--nthreads", "1"]] * 2
    processes = [subprocess.Popen(["dask", *command, *shared], stderr=subprocess.DEVNULL) for command in commands]
    try:
        from distributed import Client

        with Client(scheduler_file="dask.json", timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        yield processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def start_and_wait_for_samples(command, partial):
    run = subprocess.Popen(command, shell=True, stderr=subprocess.PIPE, text=True)
    while run.poll() is None:
        with contextlib.suppress(FileNotFoundError):
            if os.path.getsize(partial):
                return run
        time.sleep(0.005)
    raise AssertionError(run.stderr.read())


def test_a_job_on_the_cluster_equals_one_process(sh, cluster):
    sh("sfqsynth q=70 n1=400 n2=1700 noise=0.05 | sfsgyout tape=line.sgy")
    sh("sfqflow stack input=line.sgy output=one.sgy; sfqflow stack input=line.sgy output=many.sgy scheduler=dask.json")
    assert filecmp.cmp("one.sgy", "many.sgy", shallow=False)
    assert "pipe" in sh.refused("sfsgyin tape=line.sgy > a.rsf; sfuaqc q=80 scheduler=dask.json < a.rsf | cat")


def test_killing_a_worker_loses_nothing_and_killing_the_scheduler_leaves_nothing(sh, cluster):
    sh("sfqsynth kind=noise n1=1500 n2=40000 > a.rsf; sfinvq_wang q=30 < a.rsf > one.rsf")
    command = "sfinvq_wang q=30 scheduler=dask.json < a.rsf > {}.rsf"
    with start_and_wait_for_samples(command.format("many"), "many.rsf@.partial") as run:
        cluster[1].kill()
        assert Path("many.rsf").read_text() == "" and not os.path.exists("many.rsf@")
        assert run.wait(300) == 0
    assert filecmp.cmp("one.rsf@", "many.rsf@", shallow=False)

    with start_and_wait_for_samples(command.format("lost"), "lost.rsf@.partial") as run:
        cluster[0].kill()
        message = run.communicate(timeout=300)[1]
    assert run.returncode and message.count("\n") == 1, message
    assert Path("lost.rsf").read_text() == "" and not list(Path().glob("lost.rsf@*"))
    sh("rm *.rsf@")


@pytest.mark.cold
def test_local_workers(sh):
    sh("sfqsynth q=70 n1=300 n2=60 source=airgun > a.rsf")
    sh(
        "sflogdecon group=20 wavout=w1.rsf < a.rsf > b1.rsf; "
        "sflogdecon group=20 wavout=w2.rsf workers=2 < a.rsf > b2.rsf"
    )
    assert filecmp.cmp("b1.rsf@", "b2.rsf@", shallow=False) and filecmp.cmp("w1.rsf@", "w2.rsf@", shallow=False)

from raresum.study.pipeline.runner import check_scheduler
from raresum.study.workspace import read_table
from toy_study import SET_UP, run, write_notebook

# On the cluster, the first task to run kills its own worker.
DRAWS = """
    import os, pathlib, signal
    kernel = os.getpid()
    def draw(rng):
        if os.getpid() != kernel:
            try:
                pathlib.Path(marker).touch(exist_ok=False)
                os.kill(os.getpid(), signal.SIGKILL)
            except FileExistsError:
                pass
        return rng.random(), os.getpid() != kernel
    table = pd.DataFrame(study.map(draw, study.rng("x").spawn(20)), columns=["x", "remote"])
    study.save("draws", table, "", {name: Deterministic(name) for name in table})
"""


def test_a_cluster_that_loses_a_worker_gives_the_bits_of_a_local_run(cluster, tmp_path):
    source, marker = tmp_path / "source", tmp_path / "killed"
    write_notebook(source / "01_draws.ipynb", f"marker = {str(marker)!r}", SET_UP, DRAWS)
    assert check_scheduler(cluster.scheduler.address) == 2
    run(source, tmp_path / "here")
    run(source, tmp_path / "there", scheduler=cluster.scheduler.address)
    here, there = (read_table(tmp_path / name / "data/draws.csv") for name in ("here", "there"))
    assert marker.exists()
    assert there.remote.all()
    assert not here.remote.any()
    assert there.x.equals(here.x)

import os
import signal
from pathlib import Path

import numpy as np
from scipy import stats

import raresum as rs


def test_a_cluster_that_loses_a_worker_gives_the_bits_of_one_thread(cluster, tmp_path):
    home, marker = os.getpid(), str(tmp_path / "killed")

    def payoff(total):
        """The first worker to call it dies in mid-task."""
        if os.getpid() != home:
            try:
                Path(marker).touch(exist_ok=False)
                os.kill(os.getpid(), signal.SIGKILL)
            except FileExistsError:
                pass
        return np.exp(-total)

    def outcome(**options):
        terms = [stats.gamma(2)] * 3
        result = rs.estimate(terms, payoff, method="hrt-soc", samples=400_000, rng=1, **options)
        return result.value, result.stderr, result.samples

    value, stderr, _ = alone = outcome(workers=1)
    assert outcome(executor=cluster.get_executor()) == alone
    assert Path(marker).exists()
    assert abs(value - 2.0**-6) < 4 * stderr

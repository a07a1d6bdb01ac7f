import pytest

from raresum.sweeps import timing


class Clock:
    """A clock that moves in ticks. Reading it takes a little time, and working takes more."""

    def __init__(self, tick):
        self.tick, self.now, self.calls = tick, 0.0, 0

    def __call__(self):
        self.now += 1e-6
        return self.now // self.tick * self.tick

    def work(self, seconds):
        self.now += seconds
        self.calls += 1
        return self.calls


@pytest.mark.parametrize("tick", [1e-7, 0.0156])
@pytest.mark.parametrize("cost", [1e-4, 0.005, 2.0])
def test_a_task_shorter_than_a_tick_is_timed_all_the_same(monkeypatch, tick, cost):
    clock = Clock(tick)
    monkeypatch.setattr(timing, "thread_time", clock)
    first, seconds = timing.timed(lambda: clock.work(cost), repeats=5)
    assert first == 1
    assert seconds == pytest.approx(cost, rel=0.1, abs=0)


def test_a_long_task_runs_once(monkeypatch):
    clock = Clock(1e-7)
    monkeypatch.setattr(timing, "thread_time", clock)
    timing.timed(lambda: clock.work(1.0), repeats=5)
    assert clock.calls == 1

import itertools

from adquote_jobs import stopwatch
from adquote_jobs.stopwatch import recording, stage


def test_nested_stages_are_not_counted_twice(monkeypatch):
    monkeypatch.setattr(stopwatch, "perf_counter", itertools.count().__next__)
    with recording() as seconds, stage("backtest"):
        with stage("fit"), stage("detect"):
            pass
        with stage("fit"):
            pass
    assert seconds == {"detect": 1, "fit": 3, "backtest": 3}

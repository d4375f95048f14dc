import threading

import pytest

from slotwright.optimize.parallel.runner import Runner, Stopped

ITEMS = {str(number): number for number in range(12)}


@pytest.fixture(autouse=True)
def two_threads(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")


def test_a_slow_item_holds_up_no_other_and_only_the_caller_reports():
    last, reporters = threading.Event(), set()

    def work(number):
        if number == 11:
            last.set()
        return last.wait(60) if number == 0 else number

    runner = Runner(progress=lambda *news: reporters.add(threading.current_thread()))
    assert runner.each("stage", work, ITEMS, threaded=True) == [True, *range(1, 12)]
    assert reporters == {threading.current_thread()}


def test_threads_that_are_stopped_keep_what_they_finished():
    runner, done = Runner(), []

    def work(number):
        done.append(number)
        if len(done) >= 4:
            runner.interrupted.set()
        return number

    with pytest.raises(Stopped):
        runner.each("stage", work, ITEMS, threaded=True)
    assert 4 <= len(done) <= 5
    assert runner.journal.records == {str(number): number for number in done}

"""Telling the user's threads from ours. Each test has an interpreter of its own, with no thread of pytest's."""

import subprocess
import sys

from tests.support import ROOT


def output_of(script):
    done = subprocess.run(
        [sys.executable, "-Wignore", "-c", script], cwd=ROOT, capture_output=True, text=True, timeout=120
    )
    assert not done.stderr
    return done.stdout.split()


def test_any_thread_but_ours_is_company():
    script = """
import _thread, os, threading
from stochopt.modeling.threads import alone
from stochopt.parallel.pool import Pool

with Pool(2, patience=60) as pool:
    pool.map(abs, [1, 2])
    print(threading.active_count(), alone())
    (users := threading.Thread(target=(done := threading.Event()).wait)).start()
    print(alone())
    done.set(), users.join()
    print(alone())
    _thread.start_new_thread((meeting := threading.Barrier(2)).wait, ())
    while not meeting.n_waiting:
        pass
    print(alone(), flush=True)
    if not os.fork():
        print(alone(), flush=True)
        os._exit(0)
    os.wait()
"""
    assert output_of(script) == ["2", "True", "False", "True", "False", "True"]


def test_no_call_asks_for_the_stacks_of_other_threads():
    """Python 3.11 hangs if it collects a threading.local meanwhile, and a finished solve leaves some to collect."""
    script = """
import sys
import stochopt as so
from tests.support import demands, newsvendor

sys.addaudithook(lambda event, _: event.startswith("sys._current_") and print(event))
print(round(so.solve(newsvendor(demands([2, 4]))).objective))
"""
    assert output_of(script) == ["4"]

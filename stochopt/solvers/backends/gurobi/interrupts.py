"""Keep Ctrl-C from Gurobi, which takes it for itself during a solve, and loses it if that solve ends first."""

import contextvars
import signal
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import gurobipy as gp

from stochopt import stop

_NO_SIGNALS = "GURO_PAR_NOSIGNALS"  # undocumented, so a release may drop it
_TICK = 0.05  # seconds in each wait for the solve; on Windows, one with no limit would hold Ctrl-C back
_takes_ctrl_c = True


def start_environment(parameters: dict[str, Any]) -> gp.Env:
    """Gurobi takes Ctrl-C while an environment starts too, in any thread."""
    try:
        return gp.Env(params={**parameters, _NO_SIGNALS: 1})
    except gp.GurobiError as error:
        if _NO_SIGNALS not in str(error):  # the error for an unknown parameter has no number of its own
            raise
    return gp.Env(params=parameters)


def switch_off_signals(env: gp.Env) -> None:
    global _takes_ctrl_c
    try:
        env.setParam(_NO_SIGNALS, 1)
        _takes_ctrl_c = False
    except gp.GurobiError:
        _takes_ctrl_c = True


def optimize(model: Any, callback: Callable[[Any, int], None] | None) -> None:
    """Without the parameter there are two defences. Gurobi 14 takes Ctrl-C only in the main thread, so the solve
    leaves it. Gurobi 13 takes it in any thread, so one that it acted on is sent again."""
    if not _takes_ctrl_c:
        return model.optimize(callback)
    if threading.current_thread() is threading.main_thread():
        with ThreadPoolExecutor(1, "stochopt-gurobi") as thread:
            solve = thread.submit(contextvars.copy_context().run, model.optimize, callback)
            while wait([solve], _TICK).not_done:
                pass
        solve.result()
    else:
        model.optimize(callback)
    if model.Status == gp.GRB.INTERRUPTED and not stop.current().due:
        signal.raise_signal(signal.SIGINT)

"""The HiGHS back end. Its errors are return codes, so every call is checked."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from stochopt import stop
from stochopt.errors import NUMERICS, SolverError
from stochopt.parallel.links import usable_cores
from stochopt.program.linear import Floats, Ints, Linear, cost_unit
from stochopt.solvers.backends import highs_options
from stochopt.solvers.backends.highs_engine import Engine
from stochopt.solvers.backends.interface import SHORT_LP, Basis, Outcome, Settings
from stochopt.solvers.backends.options import tightest

_Status, _Callback = highspy.HighsModelStatus, highspy.cb.HighsCallbackType
_OUTCOMES: dict[Any, Outcome] = {
    _Status.kOptimal: "optimal",
    _Status.kInfeasible: "infeasible",
    _Status.kUnbounded: "unbounded",
    _Status.kUnboundedOrInfeasible: "infeasible or unbounded",
    _Status.kTimeLimit: "stopped",
    _Status.kInterrupt: "stopped",
    _Status.kSolutionLimit: "stopped",
}
_LOGS, _ASKS = int(_Callback.kCallbackLogging), int(_Callback.kCallbackMipUserSolution)
_NO_HEURISTICS = {f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")}
_AIMS: dict[str, dict[str, Any]] = {
    "both": {},
    "bound": _NO_HEURISTICS,
    # Without strong branching or restarts, a few nodes are quick.
    "solution": _NO_HEURISTICS | {"mip_max_nodes": 400, "mip_pscost_minreliable": 0, "mip_allow_restart": False},
}
# Together these halve the time of typical recourse MIPs, whose roots otherwise make far more cuts than they need.
_SUBPROBLEM = {"mip_pool_soft_limit": 20, "mip_heuristic_run_root_reduced_cost": False}
_TOLERANCES = ("primal_feasibility_tolerance", "mip_feasibility_tolerance")
# Presolve's search for parallel columns takes quadratic time in a model with few rows, and cannot be stopped.
_PARALLEL_RULE = 1 << 13
_WIDE = 500  # columns for each row, from which that search is left out
# Exact steepest-edge weights take one solve for each row whenever a basis is set. From this many rows, Devex is faster.
_DEVEX_ROWS = 20_000
_USUAL = Settings()
_AT_LOWER, _BASIC, _AT_UPPER = range(3)
_BASIS_STATUSES = np.array([highspy.HighsBasisStatus(code) for code in range(3)], dtype=object)
_IMPROVED, _IN_TREE = int(_Callback.kCallbackMipImprovingSolution), int(_Callback.kCallbackMipInterrupt)


class Highs:
    """The `Solver` interface, on HiGHS."""

    def __init__(self, linear: Linear, settings: Settings = _USUAL, **options: Any) -> None:
        self._highs: Any = Engine()
        self.width, self.height = linear.width, linear.height
        self.is_mip = not settings.relax and bool(linear.integer.any())
        self._upper, self._offset = linear.upper.copy(), linear.offset
        self.unit = unit = cost_unit(linear.cost)
        if settings.subproblem and self.is_mip:
            # On small MIPs the feasibility jump takes longer than all the rest.
            jump = linear.width > 5000 and settings.start is None
            options = _SUBPROBLEM | {"mip_heuristic_run_feasibility_jump": jump} | options
        options = {
            "output_flag": False,
            "small_matrix_value": 1e-12,
            **_AIMS[settings.aim],
            **options,
            **settings.options,
        }
        if linear.width > _WIDE * max(linear.height, 1):
            options.setdefault("presolve_rule_off", _PARALLEL_RULE)
        if settings.relax and linear.height >= _DEVEX_ROWS:
            options.setdefault("simplex_dual_edge_weight_strategy", 1)
        if not settings.presolve:
            options["presolve"] = "off"
        if settings.tolerance is not None:
            options |= tightest(dict.fromkeys(_TOLERANCES, settings.tolerance), settings.options)
        threads, self._log = options.pop("threads", None), settings.log
        self._threads = usable_cores() if threads == 0 else threads
        # Only for solve_once: re-solves need the simplex method, and asking for another's basis crashes the process.
        self._algorithm = options.pop("solver", "choose")
        self._options(**options)
        # HiGHS ignores the rows and the constant of a model with no columns, so such a model gets a fixed one.
        pad = [0.0] * (not linear.width)
        width = linear.width + len(pad)
        matrix = sparse.csc_array((linear.entries, (linear.rows, linear.cols)), shape=(linear.height, width))
        integer = linear.integer.astype(np.int32) if self.is_mip else np.zeros(width, dtype=np.int32)
        columns = (np.append(part, pad) for part in (linear.cost / unit, linear.lower, linear.upper))
        head = (width, linear.height, matrix.nnz, 1, 1, linear.offset / unit)  # 1, 1: by columns, minimise
        rows = (linear.row_lower, linear.row_upper)
        self._do("passModel", *head, *columns, *rows, matrix.indptr, matrix.indices, matrix.data, integer)
        # A callback on every pivot would slow a short LP, which is over before anyone could wait for it.
        if self.is_mip or not settings.subproblem or matrix.nnz > SHORT_LP or settings.log:
            self._listen(settings)
        if settings.start is not None and self.is_mip:
            self._do("setSolution", linear.width, np.arange(linear.width, dtype=np.int32), settings.start)

    @staticmethod
    def checked_options(given: Mapping[str, Any]) -> dict[str, Any]:
        return highs_options.checked_options(given)

    @staticmethod
    @contextmanager
    def session() -> Iterator[None]:
        """A thread's first solve fixes its number of HiGHS threads. Leave that choice open for the user's solves."""
        before = Engine.getThreadSchedulerNumThreads()
        try:
            yield
        finally:
            if Engine.getThreadSchedulerNumThreads() != before:
                Engine.resetThreadScheduler(True)

    def _do(self, name: str, *arguments: Any) -> None:
        if getattr(self._highs, name)(*arguments) == highspy.HighsStatus.kError:
            what = f"the option {arguments[0]} = {arguments[1]!r}" if name == "setOptionValue" else f"the call {name}"
            raise SolverError(f"HiGHS refused {what}. {NUMERICS}")

    def _options(self, **options: Any) -> None:
        for name, value in options.items():
            self._do("setOptionValue", name, value)

    def _listen(self, settings: Settings) -> None:
        unit, callback, log, news = self.unit, settings.callback, settings.log, settings.news

        def on_event(kind: int, text: str, report: Any, answer: Any, _: Any) -> None:
            if kind == _LOGS:
                return log(text) if log else None
            if kind == _ASKS:
                if news and (solution := news()) is not None:
                    answer.setSolution(solution)
                return None
            if kind != _IMPROVED:
                answer.user_interrupt = stop.should_stop()
            if callback and kind in (_IMPROVED, _IN_TREE):
                x = np.array(report.mip_solution) if kind == _IMPROVED else None
                callback(report.mip_dual_bound * unit, report.mip_primal_bound * unit, x)

        self._do("setCallback", on_event, None)
        kinds = [_Callback.kCallbackSimplexInterrupt, _Callback.kCallbackIpmInterrupt]
        if self.is_mip:
            kinds = [_Callback.kCallbackMipInterrupt]
            kinds += [_Callback.kCallbackMipImprovingSolution] * bool(callback)
            kinds += [_Callback.kCallbackMipUserSolution] * bool(news)
        for kind in kinds + [_Callback.kCallbackLogging] * bool(log):
            self._do("startCallback", kind)

    def solve_once(self, gap: float = 0.0, margin: float = 0.0) -> Outcome:
        # Presolve looks at the time limit only, and the limit counts all runs on one object: hence once.
        self._options(mip_rel_gap=gap, mip_abs_gap=max(margin / self.unit, 1e-9))
        self._options(time_limit=stop.current().seconds_left, solver=self._algorithm)
        return self._run()

    def solve(self) -> Outcome:
        """Solve an LP from the last basis. Raises Stopped when time is up.

        Only an optimum is taken from a warm start: "infeasible" and "unbounded" must be confirmed from a cold one.
        """
        outcome = self._run()
        if outcome in ("infeasible", "unbounded"):
            outcome = "failed"
        for remedy in ({}, {"presolve": "on"}, {"simplex_strategy": 4}):
            if outcome not in ("failed", "infeasible or unbounded"):
                break
            self._do("clearSolver")
            usual = {name: self._highs.getOptionValue(name)[1] for name in remedy}
            self._options(**remedy)
            outcome = self._run()
            self._options(**usual)
        if outcome == "stopped":
            raise stop.Stopped
        if outcome in ("failed", "infeasible or unbounded"):
            raise self.failure()
        return outcome

    def attempt(self) -> bool:
        return self._run() == "optimal"

    def _run(self) -> Outcome:
        # HiGHS refuses to run with another number of threads than this thread's first solve had.
        running = Engine.getThreadSchedulerNumThreads()
        if running and self._threads not in (None, running):
            Engine.resetThreadScheduler(True)
        self._highs.setOptionValue("threads", self._threads or running or 1)
        if self._log:
            self._options(log_to_console=False, output_flag=True)
        status = self._highs.run()
        if self._log:
            self._options(output_flag=False)
            self._log = None
        return (
            "failed" if status == highspy.HighsStatus.kError else _OUTCOMES.get(self._highs.getModelStatus(), "failed")
        )

    def failure(self) -> SolverError:
        status = self._highs.modelStatusToString(self._highs.getModelStatus())
        return SolverError(f'HiGHS ended with the status "{status}". {NUMERICS}')

    @property
    def objective(self) -> float:
        return float(self._highs.getObjectiveValue() * self.unit)

    @property
    def mip_bound(self) -> float:
        return float(self._highs.getInfoValue("mip_dual_bound")[1] * self.unit)

    @property
    def iterations(self) -> int:
        return int(self._highs.getInfoValue("simplex_iteration_count")[1])

    @property
    def has_solution(self) -> bool:
        return bool(self._highs.getInfoValue("primal_solution_status")[1] == 2)

    def values(self) -> Floats:
        return np.fromiter(self._highs.getSolution().col_value, float, self.width)

    def duals(self) -> Floats:
        return np.fromiter(self._highs.getSolution().row_dual, float) * self.unit

    def basic(self) -> Ints | None:
        if not self._highs.getNumNz():  # asking would crash the process
            return None
        status, basic = self._highs.getBasicVariables()
        return np.where(basic >= 0, basic, self.width - 1 - basic) if status == highspy.HighsStatus.kOk else None

    def basis(self) -> Basis | None:
        # HiGHS's own basis object takes longer to convert than a warm solve takes. The dual simplex method puts each
        # nonbasic row on its right side by itself.
        if (basic := self.basic()) is None:
            return None
        codes = np.full(self.width + self.height, _AT_LOWER, dtype=np.uint8)
        codes[: self.width][self.values() >= self._upper] = _AT_UPPER
        codes[basic] = _BASIC
        return codes

    def set_basis(self, basis: Basis) -> None:
        native, statuses = highspy.HighsBasis(), _BASIS_STATUSES[basis]
        native.col_status, native.row_status = statuses[: self.width].tolist(), statuses[self.width :].tolist()
        native.valid, native.alien, native.was_alien = True, False, False
        self._do("setBasis", native)

    def restart(self, basis: Basis | None) -> None:
        self._do("clearSolver")
        if basis is not None:
            self.set_basis(basis)

    def set_rows(self, index: Ints, lower: Floats, upper: Floats) -> None:
        self._do("changeRowsBounds", len(index), index, lower, upper)

    def set_columns(self, index: Ints, lower: Floats, upper: Floats) -> None:
        self._upper[index] = upper
        self._do("changeColsBounds", len(index), index, lower, upper)

    def set_cost(self, cost: Floats) -> None:
        self.unit = cost_unit(cost)
        self._do("changeColsCost", len(cost), np.arange(len(cost)), cost / self.unit)
        if self._offset:
            self._do("changeObjectiveOffset", self._offset / self.unit)

    def set_entries(self, rows: Ints, cols: Ints, entries: Floats) -> None:
        for triplet in zip(rows.tolist(), cols.tolist(), entries.tolist(), strict=True):
            self._do("changeCoeff", *triplet)

    def add_rows(self, matrix: Floats, lower: Floats, columns: Ints | None = None) -> None:
        rows, cols = np.nonzero(matrix)  # a sparse array would take longer to build than most re-solves take
        starts = np.searchsorted(rows, np.arange(len(matrix)))
        entries, places = matrix[rows, cols], cols if columns is None else columns[rows, cols]
        self._do("addRows", len(matrix), lower, np.full(len(matrix), np.inf), len(cols), starts, places, entries)
        self.height += len(matrix)

    def delete_rows(self, index: Ints) -> None:
        self._do("deleteRows", len(index), index)
        self.height -= len(index)

"""The HiGHS back end, and the only file that imports highspy. Its errors are return codes, so every call is checked."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from highspy import _core as core
from scipy import sparse

from stochopt import stop
from stochopt.errors import NUMERICS, SolverError
from stochopt.program.linear import Floats, Ints, Linear, cost_unit
from stochopt.solvers.backends.interface import Callback, Outcome, Settings

_Status, _Callback = core.HighsModelStatus, core.cb.HighsCallbackType
_OUTCOMES: dict[Any, Outcome] = {
    _Status.kOptimal: "optimal",
    _Status.kInfeasible: "infeasible",
    _Status.kUnbounded: "unbounded",
    _Status.kUnboundedOrInfeasible: "infeasible or unbounded",
    _Status.kTimeLimit: "stopped",
    _Status.kInterrupt: "stopped",
}
_USUAL = Settings()
_BASIS_STATUSES = [core.HighsBasisStatus(code) for code in range(5)]
_IMPROVED, _IN_TREE = int(_Callback.kCallbackMipImprovingSolution), int(_Callback.kCallbackMipInterrupt)


class Basis:
    """A simplex basis that can travel between processes."""

    def __init__(self, held: Any) -> None:
        self._held = held  # HiGHS's own object, or bytes: converting is slow, so it waits until it is needed

    def native(self) -> Any:
        if isinstance(self._held, tuple):
            basis = core.HighsBasis()
            basis.col_status, basis.row_status = ([_BASIS_STATUSES[code] for code in part] for part in self._held)
            basis.valid, basis.alien, basis.was_alien = True, False, False
            return basis
        return self._held

    def __reduce__(self) -> tuple[Any, ...]:
        held = self._held
        if not isinstance(held, tuple):
            held = tuple(bytes(map(int, part)) for part in (held.col_status, held.row_status))
        return Basis, (held,)


class Highs:
    """The `Solver` interface, on HiGHS."""

    def __init__(self, linear: Linear, settings: Settings = _USUAL, **options: Any) -> None:
        self._highs: Any = core._Highs()
        self.width, self.height = linear.width, linear.height
        self.is_mip = not settings.relax and bool(linear.integer.any())
        self.unit = unit = cost_unit(linear.cost)
        if not settings.presolve:
            options["presolve"] = "off"
        if settings.tolerance is not None:
            options["primal_feasibility_tolerance"] = options["mip_feasibility_tolerance"] = settings.tolerance
        if settings.subproblem:  # on small MIPs the feasibility jump takes longer than all the rest
            options["mip_heuristic_run_feasibility_jump"] = linear.width > 5000
        self._options(output_flag=False, small_matrix_value=1e-12, **options)
        # HiGHS ignores the rows and the constant of a model with no columns, so such a model gets a fixed one.
        pad = [0.0] * (not linear.width)
        width = linear.width + len(pad)
        matrix = sparse.csc_array((linear.entries, (linear.rows, linear.cols)), shape=(linear.height, width))
        integer = linear.integer.astype(np.int32) if self.is_mip else np.zeros(width, dtype=np.int32)
        columns = (np.append(part, pad) for part in (linear.cost / unit, linear.lower, linear.upper))
        head = (width, linear.height, matrix.nnz, 1, 1, linear.offset / unit)  # 1, 1: by columns, minimise
        rows = (linear.row_lower, linear.row_upper)
        self._do("passModel", *head, *columns, *rows, matrix.indptr, matrix.indices, matrix.data, integer)
        self._listen(settings.callback)

    @staticmethod
    @contextmanager
    def session() -> Iterator[None]:
        """A thread's first solve fixes its number of HiGHS threads. Leave that choice open for the user's solves."""
        unused = not core._Highs.getThreadSchedulerNumThreads()
        try:
            yield
        finally:
            if unused:
                core._Highs.resetThreadScheduler(True)

    def _do(self, name: str, *arguments: Any) -> None:
        if getattr(self._highs, name)(*arguments) == core.HighsStatus.kError:
            what = f"the option {arguments[0]} = {arguments[1]!r}" if name == "setOptionValue" else f"the call {name}"
            raise SolverError(f"HiGHS refused {what}. {NUMERICS}")

    def _options(self, **options: Any) -> None:
        for name, value in options.items():
            self._do("setOptionValue", name, value)

    def _listen(self, callback: Callback | None) -> None:
        unit = self.unit

        def on_event(kind: int, _: str, report: Any, answer: Any, __: Any) -> None:
            if kind != _IMPROVED:
                answer.user_interrupt = stop.current().due
            if callback and kind in (_IMPROVED, _IN_TREE):
                x = np.array(report.mip_solution) if kind == _IMPROVED else None
                callback(report.mip_dual_bound * unit, report.mip_primal_bound * unit, x)

        self._do("setCallback", on_event, None)
        lp = (_Callback.kCallbackSimplexInterrupt, _Callback.kCallbackIpmInterrupt)
        for kind in (_Callback.kCallbackMipInterrupt,) if self.is_mip else lp:
            self._do("startCallback", kind)
        if callback and self.is_mip:
            self._do("startCallback", _Callback.kCallbackMipImprovingSolution)

    def solve_once(self, gap: float = 0.0, margin: float = 0.0) -> Outcome:
        # Presolve looks at the time limit only, and the limit counts all runs on one object: hence once.
        self._options(mip_rel_gap=gap, mip_abs_gap=max(margin / self.unit, 1e-9))
        self._options(time_limit=stop.current().seconds_left)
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

    def _run(self) -> Outcome:
        # HiGHS refuses to run with another number of threads than this thread's first solve had.
        self._highs.setOptionValue("threads", core._Highs.getThreadSchedulerNumThreads() or 1)
        if self._highs.run() == core.HighsStatus.kError:
            return "failed"
        return _OUTCOMES.get(self._highs.getModelStatus(), "failed")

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
    def has_solution(self) -> bool:
        return bool(self._highs.getInfoValue("primal_solution_status")[1] == 2)

    def values(self) -> Floats:
        return np.array(self._highs.getSolution().col_value[: self.width], dtype=float)

    def duals(self) -> Floats:
        return np.array(self._highs.getSolution().row_dual, dtype=float) * self.unit

    def basic(self) -> Ints | None:
        if not self._highs.getNumNz():  # asking would crash the process
            return None
        status, basic = self._highs.getBasicVariables()
        return np.where(basic >= 0, basic, self.width - 1 - basic) if status == core.HighsStatus.kOk else None

    def basis(self) -> Basis | None:
        basis = self._highs.getBasis()
        return Basis(basis) if basis.valid else None

    def restart(self, basis: Basis | None) -> None:
        self._do("clearSolver")
        if basis is not None:
            self._do("setBasis", basis.native())

    def set_rows(self, index: Ints, lower: Floats, upper: Floats) -> None:
        self._do("changeRowsBounds", len(index), index, lower, upper)

    def set_columns(self, index: Ints, lower: Floats, upper: Floats) -> None:
        self._do("changeColsBounds", len(index), index, lower, upper)

    def set_cost(self, cost: Floats) -> None:
        self.unit = cost_unit(cost)
        self._do("changeColsCost", len(cost), np.arange(len(cost)), cost / self.unit)

    def set_entries(self, rows: Ints, cols: Ints, entries: Floats) -> None:
        for triplet in zip(rows.tolist(), cols.tolist(), entries.tolist(), strict=True):
            self._do("changeCoeff", *triplet)

    def add_rows(self, matrix: Floats, lower: Floats) -> None:
        rows, cols = np.nonzero(matrix)
        starts = np.searchsorted(rows, np.arange(len(matrix)))
        self._do(
            "addRows", len(matrix), lower, np.full(len(matrix), np.inf), len(cols), starts, cols, matrix[rows, cols]
        )
        self.height += len(matrix)

    def delete_rows(self, index: Ints) -> None:
        self._do("deleteRows", len(index), index)
        self.height -= len(index)

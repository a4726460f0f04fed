"""Small SMPS problems that can be solved by hand, and SCIP as a second opinion."""

import pyscipopt

import stochopt as so

# Order up to 10 at 1 each; buy what demand then needs at 3 each. With demands of 2, 4 and 8 at 1/2, 1/4 and 1/4,
# it is best to order 4, which costs 4 + 3·(8 - 4)/4 = 7.
CORE = """\
NAME          shop
ROWS
 N  cost
 L  room
 G  meet
COLUMNS
    order     cost      1              room      1
    order     meet      1
    rush      cost      3              meet      1
RHS
    rhs       room      10             meet      5
ENDATA
"""
TIME = """\
TIME          shop
PERIODS       IMPLICIT
    order     room                     now
    rush      meet                     later
ENDATA
"""
STOCH = """\
STOCH         shop
SCENARIOS     DISCRETE
 SC low       ROOT      0.5            later
    rhs       meet      2
 SC mid       ROOT      0.25           later
    rhs       meet      4
 SC high      ROOT      0.25           later
    rhs       meet      8
ENDATA
"""
OPTIMUM = 7


def files(folder, core=CORE, time=TIME, stoch=STOCH, stem="shop"):
    for suffix, content in (("cor", core), ("tim", time), ("sto", stoch)):
        (folder / f"{stem}.{suffix}").write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / stem


def core_with(lines):
    return CORE.replace("ENDATA", f"{lines}\nENDATA")


def stoch_of(lines):
    return f"STOCH\n{lines}\nENDATA\n"


def optimum(problem):
    result = so.solve(problem, method="extensive", gap=1e-9)
    assert result.status == "optimal"
    return result.objective


def scip_reading(*paths):
    model = pyscipopt.Model()
    model.hideOutput()
    for path in paths:
        model.readProblem(str(path))
    return model


def scip_optimum(*paths):
    """The optimum, or None if the problem is infeasible."""
    model = scip_reading(*paths)
    model.optimize()
    assert model.getStatus() in ("optimal", "infeasible")
    return model.getObjVal() if model.getStatus() == "optimal" else None

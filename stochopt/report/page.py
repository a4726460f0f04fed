"""A result as one HTML page that works offline, or as a fragment for a notebook."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from typing import Any

from stochopt.formats.files import PathLike, atomic_text
from stochopt.report import words
from stochopt.report.summary import Summary, summarise
from stochopt.results.analysis import Certificate, Comparison, Evaluation
from stochopt.results.result import Result

_MOST_ROWS = 2000  # of a decision; a longer table makes the page slow to open


@dataclass(frozen=True)
class Section:
    heading: str
    text: str | None = None
    chart: str | None = None  # SVG of our own, and the only thing that is not escaped
    summary: Summary | None = None


@cache
def _templates() -> Any:
    import jinja2

    loader = jinja2.PackageLoader("stochopt.report")
    return jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)


def as_fragment(record: Any) -> str:
    return str(_templates().get_template("summary.html").render(summary=summarise(record), titled=True))


def write_report(record: Any, path: PathLike, outcomes: Evaluation | None = None) -> None:
    """`outcomes` is the evaluation of a solve's decision."""
    template = _templates().get_template("page.html")
    page = template.render(lead=summarise(record), sections=_sections(record, outcomes), version=version("stochopt"))
    with atomic_text(path) as stream:
        stream.write(page)


def _sections(record: Any, outcomes: Evaluation | None) -> list[Section]:
    from stochopt.report import charts  # matplotlib is slow to import

    sections = [_decision(record.decision)] if getattr(record, "decision", None) else []
    if isinstance(record, Result):
        if record.decision is not None:
            sections.append(_outcomes(record, outcomes))
        if chart := charts.bounds_over_time(record):
            text = "The optimum of the problem that was solved lies between the two lines at every moment."
            sections.append(Section("Bounds over time", text, chart))
        if record.rejected_scenarios:
            sections.append(_rejected(record))
    certificate = record.certificate if isinstance(record, Result) else record
    if isinstance(certificate, Certificate) and (chart := charts.replication_gaps(certificate)):
        sections.append(Section("The certificate's replications", chart=chart))
    if isinstance(record, Evaluation) and (chart := charts.distribution(record)):
        sections.append(Section(f"Distribution of the {words.noun(record.maximise)}", chart=chart))
    if isinstance(record, Comparison):
        sections.append(Section("Quality against sample size", chart=charts.quality_by_size(record)))
    settings = {**getattr(record, "settings", {}), "seed": getattr(record, "seed", None)}
    if lines := [(name, _setting(value)) for name, value in settings.items() if value is not None]:
        sections.append(Section("Settings", summary=Summary("", list(lines))))
    return sections


def _setting(value: Any) -> str:
    if isinstance(value, Mapping):
        return "CVaR, " + ", ".join(f"{name} {item:g}" for name, item in value.items())
    return f"{value:g}" if isinstance(value, float) else str(value)


def _decision(decision: Mapping[str, float]) -> Section:
    shown = [(name, value) for name, value in decision.items() if value or len(decision) <= 12]
    notes = [f"The other {len(decision) - len(shown):,} variables are 0."] * (len(shown) < len(decision))
    notes += [f"Only the first {_MOST_ROWS:,} are shown; the CSV export has all."] * (len(shown) > _MOST_ROWS)
    table = [["Variable", "Value"], *([name, words.amount(value)] for name, value in shown[:_MOST_ROWS])]
    if not shown:
        return Section("The decision", f"All {len(decision):,} variables are 0: do nothing now.")
    return Section("The decision", " ".join(notes), summary=Summary("", [], table))


def _outcomes(result: Result, found: Evaluation | None) -> Section:
    from stochopt.report import charts

    heading = f"Out-of-sample {words.noun(result.maximise)}"
    if found is None:
        return Section(heading, "A loaded result does not hold its model. Use evaluate, and report that.")
    text = "The decision, evaluated exactly on every listed scenario."
    if found.samples is not None:
        text = f"The decision, evaluated on {found.samples:,} fresh draws. None is rejected."
    return Section(heading, text, charts.distribution(found), summarise(found))


def _rejected(result: Result) -> Section:
    shown = sum(each.draws for each in result.rejected_scenarios)
    text = f"The {result.rejected:,} draws that are worst when nothing is done now were left out of the solve."
    text += f" The worst {shown:,} are shown." * (shown < result.rejected)
    rows = [[each.name, f"{each.draws:,}", words.amount(each.cost)] for each in result.rejected_scenarios]
    header = ["Scenario", "Draws", f"{words.noun(result.maximise).capitalize()} if nothing is done now"]
    return Section("Rejected draws", text, summary=Summary("", [], [header, *rows]))

"""Rewrite docs/glossary.md from the terms that reports explain."""

from pathlib import Path

from stochopt.report.terms import glossary

PAGE = Path(__file__).parents[1] / "docs" / "glossary.md"


def current_page() -> str:
    rows = "".join(f"| {term} | {meaning} |\n" for term, meaning in glossary())
    note = "<!-- Generated from stochopt/report/terms.toml by `make docs`. -->"
    return f"# Glossary\n\n{note}\n\n| Term | Meaning |\n|---|---|\n{rows}"


if __name__ == "__main__":
    PAGE.write_text(current_page(), encoding="utf-8")

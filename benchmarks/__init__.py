"""Each benchmark runs from the project's root as `python -m benchmarks.NAME`, and prints Markdown."""

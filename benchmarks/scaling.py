"""Time against N on one thread, beside HiGHS on the extensive form. Draws docs/images/time.svg."""

from matplotlib import rc_context
from matplotlib.figure import Figure

from benchmarks import peers
from benchmarks.harness import IMAGES, Work, header, ours, row, seconds, timed

SIZES = {"farmer": (100, 1000, 10_000, 100_000, 1_000_000), "set_cover": (30, 100, 300, 1000, 3000, 10_000)}
_PEER_LIMIT = 45


def main() -> None:
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    header("Work", "stochopt", "µs a scenario", "Peak MB", "HiGHS")
    for axes, (name, sizes) in zip(figure.subplots(1, 2, sharey=True), SIZES.items(), strict=True):
        mine, theirs = [], []
        for size in sizes:
            work = Work(name, size)
            mine.append(run := timed(ours, work, {"workers": 1}))
            if tried := not theirs or theirs[-1].finished:
                theirs.append(timed(peers.highs, work, limit=_PEER_LIMIT))
            peer = seconds(theirs[-1]) if tried else "not run"
            row(work, seconds(run), f"{run.seconds / size * 1e6:,.0f}", f"{run.megabytes:.0f}", peer)
        axes.loglog(sizes, [run.seconds for run in mine], "-o", label="stochopt")
        done = [run.seconds for run in theirs if run.finished]
        axes.loglog(sizes[: len(done)], done, "-s", color="C1", label="HiGHS, extensive form")
        axes.loglog(
            sizes[len(done) : len(theirs)], [_PEER_LIMIT] * (len(theirs) - len(done)), "^C1", label="unfinished"
        )
        axes.set(title=name.replace("_", " "), xlabel="N")
        axes.grid(color="#e6e6e6")
    figure.axes[0].set_ylabel("Seconds")
    figure.axes[0].legend(frameon=False)
    with rc_context({"svg.fonttype": "none"}):
        figure.savefig(IMAGES / "time.svg", metadata={"Date": None})


if __name__ == "__main__":
    main()

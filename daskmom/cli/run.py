"""daskmom run."""

import time
from contextlib import ExitStack
from pathlib import Path

import xarray as xr

from daskmom.cli.cluster_options import ClusterChoice, Flags
from daskmom.cli.progress import progress_bar, telling_of_compilation
from daskmom.cli.ranges import band, span, sweep_rows
from daskmom.cli.terminal import duration, say, show_table
from daskmom.io.store import Summary
from daskmom.io.store.estimates import in_units
from daskmom.mesh.repair import counted
from daskmom.present.summary.comparison import comparison_rows, frequency_for
from daskmom.present.summary.figures import featured_frequency, key_figures
from daskmom.present.summary.structure import is_solution
from daskmom.study.estimate import RunEstimate, estimate_run
from daskmom.study.outputs import headed
from daskmom.study.running import Run
from daskmom.study.sweep_plan import AnyPlan, SweepPlan, plan_of

_UP_TO_DATE = "up to date"
_MOST_ROWS = 4


def run_study(
    path: Path, output: Path | None, flags: Flags, *, overwrite: bool, dry_run: bool, start: float
) -> None:
    """Check everything, then compute what is not yet on disk, and sum up."""
    plan = plan_of(path, output)
    with ExitStack() as cluster, Run(plan, overwrite) as run:
        choice = ClusterChoice(flags, plan.study.machine, cluster)
        ahead = estimate_run(plan, choice.resources, overwrite)
        if dry_run:
            _show_plan(plan, choice)
            _show_estimate(ahead)
            ahead.check_fits()
            choice.check()
            return
        ahead.check_fits()
        _show_plan(plan, choice)
        if not all(item.finished for item in ahead.stores):
            say()
            choice.start()
        rows = []
        with telling_of_compilation():
            for item in ahead.stores:
                if item.finished:
                    summary = run.save(item, lambda done, total: None)
                else:
                    with progress_bar(item.product.name) as progress:
                        summary = run.save(item, progress)
                rows.append((str(item.product.store), in_units(summary.size), _outcome(summary)))
            # The rest only reads stores, so the queue's jobs can end.
            cluster.close()
            _show_figures(headed(run.results))
            for file in ahead.files:
                if not file.finished:
                    run.write(file)
                outcome = _UP_TO_DATE if file.finished else "written"
                rows.append((str(file.path), in_units(file.path.stat().st_size), outcome))
    say()
    show_table(f"Finished in {duration(time.monotonic() - start)}", rows)


def _outcome(summary: Summary) -> str:
    if summary.reused == summary.blocks:
        return _UP_TO_DATE
    if summary.reused:
        return f"resumed: {summary.reused:,} of {summary.blocks:,} blocks were there"
    return f"computed in {duration(summary.seconds)}"


def _show_figures(results: dict[str, xr.Dataset]) -> None:
    solutions = (result for result in results.values() if is_solution(result))
    near = next(map(featured_frequency, solutions), None)
    for name, result in results.items():
        own = frequency_for(result, results.values(), near)
        if figures := [*key_figures(result, own), *comparison_rows(result, results.values(), near)]:
            say()
            show_table(name, figures)


def _show_plan(plan: AnyPlan, choice: ClusterChoice) -> None:
    resources, designs = choice.resources, plan.designs if isinstance(plan, SweepPlan) else [plan]
    triangles = span([len(design.mesh.triangles) for design in designs], "triangle")
    unknowns = span([len(design.mesh.basis.length) for design in designs], "unknown")
    changes = list(dict.fromkeys(change for design in designs for change in design.mesh_changes))
    if designs[1:] and changes[_MOST_ROWS:]:
        changes[_MOST_ROWS:] = [f"And {len(changes) - _MOST_ROWS:,} more, in the other designs."]
    workers = f"{counted(resources.workers, 'worker')} with {counted(resources.threads, 'thread')}"
    each = " each" if resources.workers > 1 else ""
    rows = [
        *(sweep_rows(plan.parameters) if isinstance(plan, SweepPlan) else []),
        ("Mesh", f"{triangles}, {unknowns}"),
        *(("Mesh changed", change) for change in changes),
        ("Frequencies", band(plan.frequency, [design.mesh.radius for design in designs])),
        ("Cluster", f"{choice.name}, {workers} and {in_units(resources.memory)}{each}"),
    ]
    show_table(plan.title, rows)


def _show_estimate(ahead: RunEstimate) -> None:
    rows = [("", "Tasks", "Memory of a worker", "Disk", "Time")]
    estimates = [item.estimate for item in ahead.stores if not item.finished]
    for item in ahead.stores:
        needs = item.estimate
        figures = f"{needs.tasks:,}", in_units(needs.memory), in_units(needs.disk), duration(needs.seconds)
        rows.append((str(item.product.store), *((_UP_TO_DATE, "", "", "") if item.finished else figures)))
    rows += [(str(file.path), _UP_TO_DATE if file.finished else "", "", "", "") for file in ahead.files]
    tasks, seconds = sum(needs.tasks for needs in estimates), sum(needs.seconds for needs in estimates)
    memory = max((needs.memory for needs in estimates), default=0)
    rows.append(("In all", f"{tasks:,}", in_units(memory), in_units(ahead.disk), duration(seconds)))
    say()
    show_table("Dry run: nothing was written. Times are estimates, without start-up and compilation.", rows)

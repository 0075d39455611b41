"""Small studies, and the command as a function."""

from pathlib import Path

from typer.testing import CliRunner

from daskmom.cli.commands import app
from daskmom.graph.runtime.resources import active_resources
from daskmom.study.estimate import estimate_run
from daskmom.study.running import Run
from daskmom.study.sweep_plan import plan_of

CONFIGS = Path(__file__).parents[2] / "configs"
STRIP = """
[mesh]
shape = "strip"
length = "1 m"
width = "2 cm"
cells = 10
"""
PORT = """
[[port]]
at = [0, 0, 0]
direction = "x"
"""


def written(folder, text, name="study.toml"):
    path = folder / name
    path.write_text(text, encoding="utf-8")
    return path


def planned(folder, text):
    return plan_of(written(folder, text))


def lazy_results(plan):
    results = {}
    for product in plan.outputs.products:
        results[product.name] = plan.result(product, results)
    return results


def run_here(plan, overwrite=False):
    """What `daskmom run` does, without a cluster. Gives the summary of each store."""
    ahead = estimate_run(plan, active_resources(), overwrite)
    with Run(plan, overwrite) as run:
        summaries = {item.product.name: run.save(item, lambda done, total: None) for item in ahead.stores}
        for file in ahead.files:
            if not file.finished:
                run.write(file)
    return summaries


def daskmom(*arguments):
    """Any exception but an exit is raised, as it would end in a traceback."""
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def succeeding(*arguments):
    outcome = daskmom(*arguments)
    assert outcome.exit_code == 0, outcome.output
    return outcome.stdout


def refusal(*arguments):
    """The one message of a command that fails."""
    outcome = daskmom(*arguments)
    assert outcome.exit_code == 1, outcome.output
    [message] = [line for line in outcome.stderr.splitlines() if line.startswith("Error: ")]
    return message


def snapshot(folder):
    """Every file, with its contents and the time when it was written."""
    return {
        path: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.rglob("*") if path.is_file()
    }

"""daskmom init."""

import shlex
from importlib.resources import files
from pathlib import Path

from daskmom.cli.terminal import say
from daskmom.output_files import checked_target, drafted


def write_template(path: Path, overwrite: bool) -> None:
    """A folder gets a study.toml."""
    target = checked_target(path / "study.toml" if path.is_dir() else path, overwrite, ".toml")
    with drafted(target, overwrite) as draft:
        draft.write_bytes(files("daskmom.study").joinpath("template.toml").read_bytes())
    say(f"Wrote {target}. Run it with: daskmom run {shlex.quote(str(target))}")

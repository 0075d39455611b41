"""What a study notes beside its results for its next run.

A store knows what it holds, but a report or an export does not. The run record has the recipe of each, a
digest of all that went into it, so that a second run can tell which outputs are up to date.
It also keeps the warnings that a result was computed with, since a second run does not compute it.
"""

import json
from pathlib import Path
from typing import Any

from daskmom.model.recipes import DERIVED
from daskmom.output_files import drafted

_VERSION = 1


class RunRecord:
    """Without its file nothing is lost: a run then asks for --overwrite before it writes an export again."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            entries = json.loads(path.read_bytes())["outputs"].items()
            self._entries: dict[str, dict[str, Any]] = {
                name: {"recipe": str(entry["recipe"]), "warnings": list(map(str, entry["warnings"]))}
                for name, entry in entries
            }
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            self._entries = {}

    def has(self, output: Path, recipe: str, is_inherited: bool) -> bool:
        """Whether the output was last made by this recipe.

        The recipes of the first release cannot be worked out again. They hold for as long as its stores
        do, which `is_inherited` says.
        """
        noted = self._entries.get(output.name, {}).get("recipe")
        return noted == recipe or (is_inherited and noted is not None and not noted.startswith(DERIVED))

    def warnings(self, output: Path, recipe: str, is_inherited: bool) -> list[str]:
        """What earlier runs were warned of while they made the output by this recipe."""
        return self._entries[output.name]["warnings"] if self.has(output, recipe, is_inherited) else []

    def note(self, output: Path, recipe: str, warnings: list[str] | None = None) -> None:
        """Record at once that the output is made by this recipe."""
        entry = {"recipe": recipe, "warnings": warnings or []}
        if self._entries.get(output.name) != entry:
            self._entries[output.name] = entry
            with drafted(self._path, overwrite=True) as draft:
                draft.write_text(json.dumps({"version": _VERSION, "outputs": self._entries}, indent=1))

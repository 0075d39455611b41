"""Carrying out an estimated run: first the stores, then the files that are made from them."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import xarray as xr

from daskmom.errors import AccuracyWarning
from daskmom.io import store
from daskmom.io.store.saving import Progress
from daskmom.study.estimate import FileEstimate, StoreEstimate, must_replace
from daskmom.study.outputs import headed
from daskmom.study.run_record import RunRecord
from daskmom.study.sweep_plan import AnyPlan

_MOST_WARNINGS = 20


class Run(ExitStack):
    """`results` holds each store that is finished, reopened until the run is closed."""

    def __init__(self, plan: AnyPlan, overwrite: bool) -> None:
        super().__init__()
        self.results: dict[str, xr.Dataset] = {}
        self._plan, self._overwrite = plan, overwrite
        self._run_record = RunRecord(plan.outputs.run_record)

    def save(self, item: StoreEstimate, progress: Progress) -> store.Summary:
        """Compute what the store lacks. Fields are made from stored currents, so nothing is solved twice."""
        product = item.product
        dataset = self._plan.result(product, self.results)
        replace = not item.finished and must_replace(dataset, product, self._overwrite)
        with self._remembering_warnings(item):
            summary = store.save(
                dataset, product.store, overwrite=replace, compress=product.compress, progress=progress
            )
        self.results[product.name] = self.enter_context(store.open(product.store))
        return summary

    def write(self, item: FileEstimate) -> None:
        """Write an export or the report."""
        if not item.path.exists():
            # Noted first, so that a kill just after the write leaves no file that the next run refuses.
            self._run_record.note(item.path, item.recipe)
        if item.product is None:
            from daskmom.present.report import write_report

            write_report(headed(self.results), item.path, title=self._plan.title, overwrite=self._overwrite)
        else:
            from daskmom.io.export import export

            result = self._plan.exported(item.product, self.results[item.product.name], item.path)
            export(result, item.path, overwrite=self._overwrite)
        self._run_record.note(item.path, item.recipe)

    @contextmanager
    def _remembering_warnings(self, item: StoreEstimate) -> Iterator[None]:
        """A doubtful number that is printed again comes with its warning again."""
        path, show = item.product.store, warnings.showwarning
        heard = list(self._run_record.warnings(path, item.recipe, item.is_inherited))
        for message in heard:
            warnings.warn(message, AccuracyWarning, stacklevel=1)

        def hear(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
            show(message, category, *where, **more)
            if (
                issubclass(category, AccuracyWarning)
                and str(message) not in heard
                and len(heard) < _MOST_WARNINGS
            ):
                heard.append(str(message))
                self._run_record.note(path, item.recipe, list(heard))

        with warnings.catch_warnings():
            warnings.showwarning = hear
            yield

"""What a run would do and take. All that can be refused is refused here, before any work."""

from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import dask.array as da
import xarray as xr

from daskmom.cluster import Resources, assumed
from daskmom.errors import InputError
from daskmom.graph.runtime.resources import free_space
from daskmom.io.store import Estimate, estimate, survey
from daskmom.io.store.additions import added_to
from daskmom.io.store.estimates import in_units
from daskmom.io.store.formats import store_at
from daskmom.model.recipes import DERIVED, Recipe, hashed, identity_of, note_recipes
from daskmom.output_files import checked_target
from daskmom.study.analyses import SHAPE_KEYS
from daskmom.study.outputs import Product
from daskmom.study.run_record import RunRecord
from daskmom.study.sweep_plan import AnyPlan


class StoreEstimate(NamedTuple):
    product: Product
    recipe: str
    estimate: Estimate
    finished: bool
    is_inherited: bool  # whether the first release finished the store


class FileEstimate(NamedTuple):
    """An export of one result or, without a `product`, the report of all."""

    path: Path
    product: Product | None
    recipe: str
    finished: bool


class RunEstimate(NamedTuple):
    stores: list[StoreEstimate]
    files: list[FileEstimate]
    resources: Resources

    @property
    def disk(self) -> int:
        """The bytes that the stores have yet to take."""
        return sum(store.estimate.disk for store in self.stores)

    def check_fits(self) -> None:
        """Refuse a run that cannot fit the memory or the disk."""
        for store in self.stores:
            if store.estimate.refusal and not store.finished:
                raise InputError(f"{store.product.store}: {store.estimate.refusal}")
        folder = self.stores[0].product.store.parent
        if self.disk > (free := free_space(folder)):
            raise InputError(
                f"The results need {in_units(self.disk)} of disk space together, but only {in_units(free)} "
                f"is free in {folder}. Free some, or choose another place with --output."
            )


def estimate_run(plan: AnyPlan, resources: Resources, overwrite: bool) -> RunEstimate:
    """Nothing is computed or written."""
    stores: dict[str, StoreEstimate] = {}
    blanks: dict[str, xr.Dataset] = {}
    with assumed(resources):
        for product in plan.outputs.products:
            sources = [stores[name] for name in product.inputs.values()]
            draft = plan.result(product, blanks)
            recipe = _recipe(draft)
            # The draft is of the uncut surface, and so the same for every search.
            if shapes := [stores[name].recipe for key, name in product.inputs.items() if key in SHAPE_KEYS]:
                recipe = DERIVED + hashed(recipe, *shapes)
            if plan.outputs.needed_of(product.name):
                blanks[product.name] = _blank(draft, recipe)
            needs, finished = _outlook(plan, product, draft, sources, overwrite)
            found = store_at(product.store) if finished else None
            is_inherited = found is not None and found.header.manifest.code is None
            stores[product.name] = StoreEstimate(product, recipe, needs, finished, is_inherited)

    run_record = RunRecord(plan.outputs.run_record)
    files = [
        _file(run_record, path, store.product, store.recipe, store.is_inherited, overwrite)
        for store in stores.values()
        for path in store.product.exports
    ]
    if plan.outputs.report:
        recipe = DERIVED + hashed(plan.title, *(name + store.recipe for name, store in stores.items()))
        is_inherited = all(store.is_inherited for store in stores.values())
        files.append(_file(run_record, plan.outputs.report, None, recipe, is_inherited, overwrite))
    return RunEstimate(list(stores.values()), files, resources)


def must_replace(dataset: xr.Dataset, product: Product, overwrite: bool) -> bool:
    """Whether the store holds something else that `overwrite` allows to go. The same result always stays."""
    if overwrite:
        try:
            estimate(dataset, product.store, compress=product.compress)
        except InputError:
            return True
    return False


def _outlook(
    plan: AnyPlan, product: Product, draft: xr.Dataset, sources: list[StoreEstimate], overwrite: bool
) -> tuple[Estimate, bool]:
    if not sources:
        return _against_store(draft, product, overwrite)
    if not all(source.finished for source in sources):
        # A store is known by the contents of its source, so whether this one is current shows only later.
        return estimate(draft, product.store, overwrite=True), False
    with ExitStack() as opened:
        results = {}
        for source in sources:
            stored = survey(source.product.store).dataset
            assert stored is not None
            results[source.product.name] = opened.enter_context(stored)
        return _against_store(plan.result(product, results), product, overwrite)


def _against_store(dataset: xr.Dataset, product: Product, overwrite: bool) -> tuple[Estimate, bool]:
    store, replaces = product.store, must_replace(dataset, product, overwrite)
    needs = estimate(dataset, store, overwrite=replaces, compress=product.compress)
    if replaces or needs.reused < needs.blocks or not store.exists():
        return needs, False
    found = survey(store)
    if found.dataset is not None:
        found.dataset.close()
    return needs, found.state == "complete"


def _recipe(result: xr.Dataset) -> str:
    method = None if result.encoding.get("any_method") else result.attrs.get("method")
    names = set(map(str, result.data_vars)) - added_to(result.attrs.get("kind"), result.data_vars)
    return DERIVED + hashed(method, *(identity_of(result, name) for name in sorted(names)))


def _blank(result: xr.Dataset, recipe: str) -> xr.Dataset:
    """What the result's store will look like, so that the cost of making it is not counted twice.

    A shape keeps all its functions, which costs most to solve.
    """
    blank = result.copy(
        data={
            name: da.full(
                array.shape, name in ("kept", "kept_padded"), chunks=array.chunks or -1, dtype=array.dtype
            )
            for name, array in result.data_vars.items()
        }
    )
    blank.encoding = {key: value for key, value in result.encoding.items() if key != "cost"}
    note_recipes(blank, Recipe(recipe, False))
    return blank


def _file(
    run_record: RunRecord,
    path: Path,
    product: Product | None,
    recipe: str,
    is_inherited: bool,
    overwrite: bool,
) -> FileEstimate:
    checked_target(path, True, path.suffix)
    exists = path.exists() and path.stat().st_size > 0
    if exists and not overwrite and not run_record.has(path, recipe, is_inherited):
        raise InputError(
            f"{path} already exists, and was not made from the study as it now stands. Replace it with "
            "--overwrite, which keeps every result that is up to date, or choose another place with --output."
        )
    return FileEstimate(path, product, recipe, exists and not overwrite)

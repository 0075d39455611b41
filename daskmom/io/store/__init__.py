"""Saving datasets to netCDF4 and Zarr, and opening them again."""

from daskmom.io.store.estimates import Estimate, estimate
from daskmom.io.store.formats import is_store
from daskmom.io.store.reading import Survey, open, survey
from daskmom.io.store.saving import save
from daskmom.io.store.summary import Summary

__all__ = ["Estimate", "Summary", "Survey", "estimate", "is_store", "open", "save", "survey"]

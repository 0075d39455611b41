"""Dask arrays whose tasks are made on demand."""

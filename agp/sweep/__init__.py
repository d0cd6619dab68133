"""Many fits from one small file, here or on a Dask cluster. Start at `run`."""

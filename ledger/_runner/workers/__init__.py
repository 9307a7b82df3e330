"""Where the heavy work runs: local processes, a Dask cluster, or this process."""

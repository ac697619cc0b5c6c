"""Running many solves: in processes on this machine or on a Dask cluster, with a journal to resume from."""

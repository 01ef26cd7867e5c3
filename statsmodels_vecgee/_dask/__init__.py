"""The same blocks and the same passes, on the partitions of a Dask frame."""

"""Data in row blocks on Dask. Imported only when a Dask collection is passed."""

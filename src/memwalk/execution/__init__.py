"""From missing cells to stored ones: the plan, its cost, and the Dask workers that carry it out."""

# The dependencies of pyproject.toml, for conda. Then: pip install --no-deps .
name: memwalk
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python>=3.11,<3.14
  - pip
  - click>=8.2
  - cryptography>=43
  - dask-core>=2026.1
  - distributed>=2026.1
  - jinja2>=3.1
  - matplotlib-base>=3.10
  - numba>=0.63,<0.69
  - numpy>=2.1
  - pandas>=2.2
  - plotly>=6
  - psutil>=6
  - pydantic>=2.12
  - ruamel.yaml>=0.18
  - scipy>=1.15
  - snakemake-minimal>=9.14,<10
  - xarray>=2026.1
  - zarr>=3.1.3

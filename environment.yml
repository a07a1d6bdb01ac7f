# For conda and Binder: pyproject.toml's dependencies, with its extras `lab` and `test`.
name: raresum
channels:
  - conda-forge
dependencies:
  - python=3.11  # Binder understands only this form
  - cloudpickle>=3.0
  - filelock>=4.2
  - hypothesis>=6.100
  - ipykernel>=6.29
  - ipython>=8.20
  - jupyter_client>=8.7
  - jupyter_core>=5.7
  - jupyterlab>=4.2
  - matplotlib>=3.9
  - mpmath>=1.3
  - nbclient>=0.10
  - nbformat>=5.10
  - nbval>=0.11
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2.2
  - papermill>=2.7
  - pydantic>=2.10
  - pypdf>=5.0
  - pytest-xdist>=3.6
  - pytest>=8.2
  - python-calamine>=0.4
  - scipy>=1.15
  - seaborn>=0.13.2
  - tomlkit>=0.13
  - tqdm>=4.66
  - typer>=0.16
  - pip
  - pip:
      - -e .

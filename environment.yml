# For Binder and for conda. The packages and their versions are in pyproject.toml.
name: eivref
channels:
  - conda-forge
dependencies:
  - python=3.11 # with >=, repo2docker would choose 3.10
  - pip
  - pip:
      - -e .[notebooks]

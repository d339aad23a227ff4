# conda env create --file environment.yml, from this folder.
# No environment here lists `nodefaults`: conda 26.7 asks a mirror for it as if it were a channel.
name: conictest
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - --constraint requirements.lock
      - --editable .[dev]

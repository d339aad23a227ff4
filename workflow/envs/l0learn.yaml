# The environment for `solver: l0learn`. Create it, then set CONICTEST_L0LEARN_PYTHON to its python:
#   conda env create --file workflow/envs/l0learn.yaml
# l0learn has wheels only up to Python 3.10, and fails under NumPy 2.
name: conictest-l0learn
channels:
  - conda-forge
dependencies:
  - python=3.10
  - pip
  - pip:
      - --requirement l0learn.lock

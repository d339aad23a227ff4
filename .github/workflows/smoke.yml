# Runs the smoke grid on every push, and checks its stored results against the code.
# In a folder that `conictest init` wrote, it installs requirements.txt. If that names conictest by
# a local path, set the repository variable CONICTEST_SOURCE to a git address with a commit.
name: Smoke test
on: [push, pull_request]
permissions:
  contents: read
jobs:
  smoke:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - name: Install conictest
        env:
          SOURCE: ${{ vars.CONICTEST_SOURCE }}
        run: |
          if [ -n "$SOURCE" ]; then
            pip install "$SOURCE"
          elif [ -d src/conictest ]; then
            pip install --constraint requirements.lock .
          else
            pip install --requirement requirements.txt
          fi
      - run: snakemake --cores all --configfile workflow/studies/smoke.yaml
      - run: conictest verify results/smoke --seconds 10
      - uses: actions/upload-artifact@v4
        with:
          name: report
          path: results/smoke/report.html

name: Checks

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # The package is also installed from a git URL, which a shallow clone cannot serve.
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11" # the oldest that is supported, as the oldest dependencies need
          cache: pip
      - name: Keep the samples that the manual downloads
        uses: actions/cache@v4
        with:
          path: ~/.cache/lduq-xr
          key: samples-${{ hashFiles('lduq_xr/tutorial/registry.csv') }}
      # Without a folder of real data, the tests that need one are skipped.
      - run: bash ci/check.sh

name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

defaults:
  run:
    shell: bash

jobs:
  lint-and-docs:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make lint
      - run: make docs
      - run: .ci/check-cuda13
      - uses: actions/upload-artifact@v4
        with:
          name: manual
          path: build/site

  # PhysioNet is asked once, and not again until what is built from it changes.
  data:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/cache@v4
        id: cache
        with:
          path: data
          key: data-${{ hashFiles('benchmarks/data/*.py') }}
          enableCrossOsArchive: true
          lookup-only: true
      - uses: actions/setup-python@v5
        if: steps.cache.outputs.cache-hit != 'true'
        with:
          python-version: "3.11"
      - run: make data
        if: steps.cache.outputs.cache-hit != 'true'

  test:
    needs: data
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.14"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - uses: actions/cache/restore@v4
        with:
          path: data
          key: data-${{ hashFiles('benchmarks/data/*.py') }}
          enableCrossOsArchive: true
          fail-on-cache-miss: true
      - run: choco install make --no-progress
        if: runner.os == 'Windows'
      - run: make demo
      - run: .ci/check-install python
      - run: make test test-slow
        if: runner.os == 'Linux'
      # With CI empty, a test that needs Linux, g++ or NVIDIA's compiler skips instead of failing.
      - run: make test CI=
        if: runner.os == 'macOS'
      # Tests elsewhere in the suite send POSIX signals, fork, and open pseudo-terminals.
      - run: make test CI= ARGS="tests/arrays tests/features -m 'not slow and not cuda'"
        if: runner.os == 'Windows'

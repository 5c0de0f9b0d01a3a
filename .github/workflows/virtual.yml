# Everything that needs no hardware.
name: Virtual boards

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: virtual-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

env:
  QEA_CACHE: ${{ github.workspace }}/.qea_cache

jobs:
  everything:
    runs-on: ubuntu-latest
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v6
        with:
          fetch-depth: 0 # some tests run the earlier releases beside today's code
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: pyproject.toml
      - name: Install the programs that tests drive
        run: sudo apt-get update && sudo apt-get install -y ser2net sigrok-cli
      - uses: actions/cache@v5
        with:
          path: .qea_cache/images
          key: stock-images-${{ hashFiles('host/qea/generator/images.py') }}
      # Tests never download, and would skip the emulator without these.
      - name: Fetch the stock MicroPython images, unless they are cached
        run: python3 tools/run.py qea images
      - run: .ci/run
      - name: Acceptance suite on the emulated Pico
        run: python3 tools/run.py pytest hil_tests -n 2 --qea-device=pico-emu --qea-out=out --junitxml=out/pico-emu.xml
      - uses: actions/upload-artifact@v6
        if: ${{ !cancelled() }}
        with:
          name: virtual
          path: out
          if-no-files-found: ignore

  systems:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: windows-latest, python: "3.12" }
          - { os: macos-latest, python: "3.12" }
          - { os: ubuntu-latest, python: "3.x" } # the newest release
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: pyproject.toml
      - run: python tools/run.py qea images
      - run: python tools/run.py pytest -n 3 --dist worksteal
      - run: python tools/run.py python tools/check_install.py --source wheel

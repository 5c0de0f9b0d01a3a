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

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: pyproject.toml
      - name: Install the programs that tests drive
        run: sudo apt-get update && sudo apt-get install -y ser2net sigrok-cli
      - uses: actions/cache@v5
        with:
          path: ~/.cache/qea-bench/images
          key: stock-images-${{ hashFiles('host/qea/build/images.py') }}
      # Tests never download, and would skip the emulator without these.
      - name: Fetch the stock MicroPython images, unless they are cached
        run: >-
          python3 tools/run.py python -c
          "from qea.build.images import PINNED, pinned_image; print(*(pinned_image(*key) for key in PINNED))"
      - run: .ci/run
      - name: Acceptance suite on the emulated Pico
        run: python3 tools/run.py pytest hil_tests -n 2 --qea-device=pico-emu --junitxml=out/pico-emu.xml
      - uses: actions/upload-artifact@v6
        if: ${{ !cancelled() }}
        with:
          name: virtual
          path: out
          if-no-files-found: ignore

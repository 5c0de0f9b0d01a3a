# Flashes each commit onto the boards of a rig and tests it there. docs/rig.md says how to set the runner up.
name: Rig

# Never on pull requests: a stranger's code would run on the rig's computer.
on:
  push:
    branches: [main]
  schedule:
    - cron: "17 2 * * 0"
  workflow_dispatch:
    inputs:
      soak:
        description: Also run the tests that take up to an hour
        type: boolean

permissions:
  contents: read

# A lock covers one command or test. This keeps another commit's firmware off the boards between flashing and testing.
concurrency: rig

jobs:
  test:
    if: vars.QEA_RIG != ''
    runs-on: [self-hosted, qea-rig]
    timeout-minutes: 120
    env:
      QEA_RIG: ${{ vars.QEA_RIG }}
      MARKS: ${{ (github.event_name == 'schedule' || inputs.soak) && 'soak or not soak' || 'not soak' }}
    steps:
      - uses: actions/checkout@v6
      - name: List the boards
        run: python3 tools/run.py qea devices
      - name: Update the probes
        run: python3 tools/run.py qea flash --probe --all --wait 600 --out out/receipts
      # The rig file names each board's probe, so this and the suite judge the valves at the pins.
      - name: Flash the boards
        run: python3 tools/run.py qea flash --all --move-valves --wait 600 --out out/receipts
      - name: Acceptance suite
        run: >-
          python3 tools/run.py pytest hil_tests -m "$MARKS" -n 4 --dist loadgroup
          --qea-rig="$QEA_RIG" --qea-out=out --junitxml=out/rig.xml
      - uses: actions/upload-artifact@v6
        if: ${{ !cancelled() }}
        with:
          name: rig
          path: out

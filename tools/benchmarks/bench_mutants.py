"""Measure the bench itself: the share of small changes to the firmware that it catches.

Each mutant is checked with stations that use the changed code, until one does not pass. The unchanged firmware must
pass with all of them first. A mutant of the method also goes to the proof. What passes that far, or runs only on a
chip, goes to the emulators at up to six minutes each: to `qea latency` with the unchanged firmware as its baseline, and
to `qea check`. Every survivor needs a reason in mutants/survivors.toml. One that is listed there as unobservable counts
on neither side, so the emulators are not spent on it.
"""

import argparse
import hashlib
import json
import random
import shutil
import sys
import tempfile
import tomllib
import traceback
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import NamedTuple

from mutants.changes import Mutant, mutants
from mutants.trials import DEFAULT, Trial, status_of, tower_modules, trials

from qea.resources import FIRMWARE

TARGET = 0.95
SURVIVORS = Path(__file__).with_name("mutants") / "survivors.toml"
NEVER_ON_A_TOWER = {"link/player.py", "link/raw.py"}  # only a bench or `qea log --raw` loads these

Reasons = Mapping[str, Mapping[str, str]]


class Outcome(NamedTuple):
    status: int = 0
    """The exit status of the first check that does not pass, or 0."""
    by_default: bool = False
    """Whether that check was plain `qea check`: the default station on `sim`."""
    passed: int = 0
    """How many of the mutant's trials it has passed."""


def outcome_of(mutant: Mutant, waiting: Sequence[Trial], passed: int) -> Outcome:
    with tempfile.TemporaryDirectory() as folder:
        firmware = shutil.copytree(FIRMWARE, Path(folder, "firmware"))
        (firmware / mutant.module).write_text(mutant.source)
        for count, trial in enumerate(waiting, passed):
            try:
                status = status_of(trial, firmware)
            except Exception:  # that is no pass either, but it is a fault of the bench, and must be seen
                traceback.print_exc()
                status = 3
            if status:
                return Outcome(status, trial == DEFAULT, count)
    return Outcome(passed=passed + len(waiting))


def sample(count: int, seed: int) -> list[Mutant]:
    """The mutants are ranked by a hash, so that an edit to the firmware leaves the rest of the sample as it is."""
    modules = sorted(tower_modules() - NEVER_ON_A_TOWER)
    print("No check on sim or an emulator runs", ", ".join(module for module in modules if not trials(module)))
    every = [each for name in filter(trials, modules) for each in mutants(name, (FIRMWARE / name).read_text())]
    print(f"{count} of {len(every):,} mutants, seed {seed}")
    return sorted(every, key=lambda mutant: hashlib.sha256(f"{seed} {key(mutant)}".encode()).digest())[:count]


def key(mutant: Mutant) -> str:
    return f"{mutant.module}, {mutant.name}"


def run(
    chosen: Sequence[Mutant], on_emulators: Callable[[Mutant], bool], jobs: int | None, saved: Path | None
) -> dict[str, Outcome]:
    """By key. The trials that are in the file `saved` are not run again, and each new outcome is added to it."""
    earlier = json.loads(saved.read_text()) if saved and saved.exists() else {}
    outcomes = {key(each): Outcome(*earlier.get(key(each), ())) for each in chosen}
    waiting = {}
    for mutant in chosen:
        status, _, passed = outcomes[key(mutant)]
        left = trials(mutant.module, mutant.name)[passed:]
        if not status and (left := [trial for trial in left if not trial.on_a_chip or on_emulators(mutant)]):
            waiting[mutant] = left, passed
    with ProcessPoolExecutor(jobs) as pool:
        controls = sorted({trial for left, _ in waiting.values() for trial in left})
        for trial, status in zip(controls, pool.map(status_of, controls), strict=True):
            if status:
                sys.exit(f"the unchanged firmware does not pass, so no mutant can be judged: {trial}")
        futures = {pool.submit(outcome_of, mutant, *rest): key(mutant) for mutant, rest in waiting.items()}
        for count, future in enumerate(as_completed(futures), 1):
            name = futures[future]
            outcomes[name] = future.result()
            print(f"{count} of {len(futures)}: exit {outcomes[name].status}, {name}", file=sys.stderr, flush=True)
            if saved:
                saved.write_text(json.dumps(earlier | outcomes, indent=1))
    return outcomes


def report(chosen: Sequence[Mutant], outcomes: Mapping[str, Outcome], reasons: Reasons) -> bool:
    """Returns whether the target is met. A survivor counts as observable unless its reason says otherwise."""
    built = [each for each in chosen if outcomes[key(each)].status != 2]
    survivors = [each for each in built if outcomes[key(each)].status == 0]
    for mutant in survivors:
        given = [f"{group}: {texts[key(mutant)]}" for group, texts in reasons.items() if key(mutant) in texts]
        print(f"survived, line {mutant.line}: {key(mutant)}\n    {given[0] if given else 'NO REASON IS GIVEN'}")
    observable = [each for each in built if each not in survivors or key(each) not in reasons["unobservable"]]
    in_default = [each for each in observable if DEFAULT in trials(each.module)]
    caught, by_default = len(built) - len(survivors), sum(outcomes[key(each)].by_default for each in built)
    last_trials = [
        trials(each.module, each.name)[outcomes[key(each)].passed] for each in built if each not in survivors
    ]
    by_checks = sum(not (trial.latency or trial.proof) for trial in last_trials)
    silent = sum(outcomes[key(each)].status == 3 for each in built)
    print(f"{len(built)} could be built. {caught - silent} failed the check, and {silent} never answered it")
    for wording, count, among in (
        ("caught by some station and device", caught, built),
        (f"of those that a user could observe (target {TARGET:.0%})", caught, observable),
        ("of those, first caught by a check, and not by the proof or a latency run", by_checks, observable),
        ("of those, caught by plain `qea check`", by_default, observable),
        ("the same, of those in the modules that it builds", by_default, in_default),
    ):
        print(f"{wording}: {count} of {len(among)}, {count / max(1, len(among)):.1%}")
    explained = all(any(key(each) in texts for texts in reasons.values()) for each in survivors)
    return explained and caught >= TARGET * len(observable)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--seed", type=int, default=random.randrange(10**6), help="default: a fresh one")
    parser.add_argument("--jobs", type=int, default=None, help="default: one for each core")
    parser.add_argument("--sim-only", action="store_true", help="leave the emulators for a later run with --save")
    parser.add_argument("--survivors", action="store_true", help="run just those that have a reason on file")
    parser.add_argument(
        "--save",
        type=Path,
        help="keep the outcomes in this file. A run with the same seed goes on from there, and applies any new reasons",
    )
    args = parser.parse_args()
    chosen = sample(args.count, args.seed)
    reasons = tomllib.loads(SURVIVORS.read_text())
    if args.survivors:
        chosen = [each for each in chosen if any(key(each) in group for group in reasons.values())]

    def on_emulators(mutant: Mutant) -> bool:
        return not args.sim_only and key(mutant) not in reasons["unobservable"]

    return int(not report(chosen, run(chosen, on_emulators, args.jobs, args.save), reasons))


if __name__ == "__main__":
    sys.exit(main())

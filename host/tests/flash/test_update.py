"""The update's own steps, on real MicroPython and real littlefs."""

from dataclasses import replace

import pytest

from qea.errors import InputError, RigError
from qea.flash import update
from qea.flash.plan import plan_update
from qea.flash.survey import Survey, require_fit, require_machine
from qea.generator.filesystem import unpack_files
from support.stand_in import built

RECORDS = {"records/00000001.v1": bytes(range(256)) * 20, "records/boots": b"7"}
THEIRS = {"boot.py": b"radio = 'on'\n", "main.py": b"import weather\n", "weather.py": b"print('rain')\n"}
STALE = "qea-0123456789abcdef"


def install(chip, firmware):
    plan = plan_update(update.look(chip.run), firmware)
    update.prepare(chip.run, plan)
    update.switch(chip.run, plan)
    return plan


def cuts(image, writes):
    """The flash if the power fails halfway through each write, and after it."""
    image = bytearray(image)
    for address, data in writes:
        for size in (len(data) // 2, len(data)):
            image[address : address + size] = data[:size]
            yield bytes(image)


@pytest.mark.fault(11)
@pytest.mark.parametrize("start", ["an older build", "another program"])
def test_cut_in_any_write_it_boots_the_old_or_the_new_and_can_be_updated_again(chip, start):
    new = built(2.4)
    old = THEIRS if start == "another program" else built().files
    board = chip({**old, **RECORDS})
    before = board.image
    install(board, new)
    writes, done = board.writes(), board.files()
    assert done.items() >= {**new.files, **RECORDS}.items()

    states, booted = {}, []
    for image in cuts(before, writes):
        states.setdefault(frozenset(unpack_files(image).items()), image)
    for image in states.values():
        board.image = image
        folder, files = board.boot(), board.files()
        booted.append(folder == new.folder)
        assert files.items() >= {**(new.files if booted[-1] else old), **RECORDS}.items()
        install(board, new)
        assert without_backups(board.files()) == without_backups(done)
        assert set(old.values()) <= set(board.files().values()) or old is not THEIRS
    assert booted == sorted(booted) and booted.count(False) > len(new.files) and booted[-1]


def without_backups(files):
    return {path: content for path, content in files.items() if ".py.old" not in path}


def test_only_what_differs_is_sent_and_nothing_of_the_old_build_stays(chip):
    old, new = built(), built(2.4)
    board = chip({**old.files, **RECORDS, "notes.txt": b"mine", f"{STALE}/app.mpy": b"old"})
    plan = install(board, new)
    assert board.files() == {**new.files, **RECORDS, "notes.txt": b"mine"}
    assert sum(len(step.source) for step in plan.prepare) < 0.6 * sum(map(len, new.files.values()))
    assert (plan.strangers, plan.backups) == ((), {})


def test_a_damaged_module_is_replaced_and_source_that_would_win_over_one_is_removed(chip):
    firmware = built()
    extra = {f"{firmware.folder}/{name}": b"x" for name in ("link.mpy", "quantizer.py", "it's\"/deep/er")}
    board = chip({**firmware.files, **extra})
    plan = install(board, firmware)
    assert board.files() == firmware.files
    assert not any("deep" in step.source or "it's" in step.source for step in plan.prepare + plan.switch)


def test_a_file_that_reads_back_wrong_stops_the_update_before_the_switch(chip):
    old, new = built(), built(2.4)
    board = chip(old.files)
    plan = plan_update(update.look(board.run), new)
    board.execute("right = write\ndef write(folder, sizes, text): right(folder, [(n, s - 1) for n, s in sizes], text)")
    with pytest.raises(RigError, match=rf"{new.folder}/\w+\.mpy reads back wrong"):
        update.prepare(board.run, plan)
    assert board.boot() == old.folder


def test_a_board_without_room_for_both_builds_is_refused_untouched(chip):
    board = chip({**built().files, "records/big": bytes(50 * 4096)})
    with pytest.raises(RigError, match=r"needs \d+ KiB beside the old firmware"):
        install(board, built(2.4))
    assert board.writes() == []


@pytest.mark.parametrize(
    ("scripts", "strangers", "backups"),
    [
        ({"main.py": b"# main.py -- put your code here!\r\n\r\n"}, (), {"main.py": "main.py.old"}),
        ({"boot.py": b"# boot.py\r\nimport machine\r\nimport pyb\r\n#pyb.main()"}, (), {"boot.py": "boot.py.old"}),
        ({"boot.py": b"import pyb\npyb.main('a.py')"}, ("boot.py",), {"boot.py": "boot.py.old"}),
        ({"main.py": b"blink()", "main.py.old": b"older"}, ("main.py",), {"main.py": "main.py.old2"}),
        ({"main.py": b"# licence\n" * 500 + b"blink()"}, ("main.py",), {"main.py": "main.py.old"}),
        ({"boot.py": b"BUILD_ID = const(b'\\x')\n\xff"}, ("boot.py",), {"boot.py": "boot.py.old"}),
        ({"boot.py": lambda ours: ours + b"radio = 'on'\n"}, (), {"boot.py": "boot.py.old"}),
    ],
)
def test_a_script_that_is_not_as_it_was_generated_is_kept(chip, scripts, strangers, backups):
    old = built().files
    scripts = {name: text(old[name]) if callable(text) else text for name, text in scripts.items()}
    board = chip({**old, **scripts})
    plan = install(board, built(2.4))
    assert (plan.strangers, plan.backups) == (strangers, backups)
    assert board.files() == {**built(2.4).files, **{backups.get(name, name): text for name, text in scripts.items()}}


PICO = Survey("e6", "RPI_PICO", (1, 25, 0), 0x1306, 4096, 350, (), {}, {})


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"board": "RPI_PICO_W"}, 'the board is RPI_PICO_W, but the station file says board = "RPI_PICO"'),
        ({"board": "", "version": (1, 22, 2)}, "MicroPython 1.22.2, and 1.25 or newer is needed.*mpflash"),
        ({"mpy": 0x0306}, "cannot load armv6m code"),
        ({"mpy": 0x2F06}, "cannot load armv6m code"),
        ({"mpy": 0x1206}, "cannot load armv6m code"),
        ({"mpy": 0x1307}, "cannot load armv6m code"),
    ],
)
def test_a_board_that_cannot_run_the_build_is_refused(change, complaint):
    require_fit(PICO, built())
    require_fit(replace(PICO, mpy=0x1F06), built())  # a later Arm core
    with pytest.raises(InputError, match=complaint):
        require_fit(replace(PICO, **change), built())


def test_running_firmware_gives_its_board_away_by_name():
    require_machine("Raspberry Pi Pico with RP2040", built())
    with pytest.raises(InputError, match="the board is RPI_PICO_W"):
        require_machine("Raspberry Pi Pico W with RP2040", built())


@pytest.mark.parametrize("answer", [None, {}, {"id": "zz"}])
def test_a_damaged_survey_is_the_rigs_fault(answer):
    with pytest.raises(RigError, match="damaged"):
        Survey.decode(answer)

"""The probe's program, as the files that its Pico holds. It is the same for every station."""

from functools import cache

from qea.generator.compiler import compile_modules
from qea.generator.firmware import FOLDER_PREFIX, Firmware
from qea.generator.source import Source, Target, generate
from qea.generator.targets import PROCESSORS
from qea.station import Station

_STATION = Station(name="the probe")  # only its name and its board are used
_SCRIPTS = ("boot", "main")


@cache
def probe_source() -> Source:
    """The source, and so the build id that an up-to-date probe reports."""
    target = Target("probe", variants={"boot": "probe.boot", "app": "probe.app"})
    return generate(_STATION, target, entries=_SCRIPTS)


@cache
def build_probe() -> Firmware:
    """It is laid out as a station's firmware is, so the same steps install it."""
    source, arch = probe_source(), PROCESSORS["rp2040"].arch
    compiled = compile_modules({name: text for name, text in source.modules.items() if name not in _SCRIPTS}, arch)
    files = {f"{FOLDER_PREFIX}{source.build_id}/{name}.mpy": content for name, content in compiled.items()}
    return Firmware(_STATION, arch, source, files | {f"{name}.py": source.modules[name].encode() for name in _SCRIPTS})

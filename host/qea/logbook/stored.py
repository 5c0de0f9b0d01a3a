"""Records as a board stores them, turned into `Record`s."""

import zlib
from datetime import UTC, datetime, timedelta
from typing import Any

from qea.errors import InputError
from qea.logbook import timebase
from qea.logbook.record import RTC, Record
from qea.protocol import record as layout
from qea.protocol import sonic, wire
from qea.protocol.field import DISABLED, MANUAL, SAMPLING

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
LATEST_MS = 253_402_300_799_000  # the end of the year 9999
MODES = {SAMPLING: "sampling", MANUAL: "manual", DISABLED: "disabled"}

_COUNTS = ("id", "boot", "n", "n_up", "n_down", "missing", "rejected", "lost", "late", "switches_up", "switches_down")
_LAYOUTS = {1: tuple((name, 8 * size) for name, size in layout.FIELD_SIZES), 2: layout.FIELD_BITS}
_MOST_UPTIME = (1 << dict(layout.FIELD_BITS)["uptime"]) - 1


class DamagedRecordError(InputError):
    """A record's bytes are not those that were written."""


def decode_record(data: bytes, serial: str = "") -> Record:
    """The record that `data` starts with. `serial` is that of its board."""
    raw = stored_fields(data)
    if raw["flags"] >> layout.MODE_SHIFT not in MODES or raw["start_ms"] + raw["length_ms"] > LATEST_MS:
        raise DamagedRecordError("the record holds a mode or a time that does not exist")
    return _in_units(raw, serial)


def stored_fields(data: bytes) -> dict[str, int]:
    """That record's numbers as they are stored, by the names of qea.protocol.record."""
    body, check = data[: layout.RECORD_SIZE - 4], data[layout.RECORD_SIZE - 4 : layout.RECORD_SIZE]

    def fits(candidate: bytes) -> bool:
        return zlib.crc32(candidate).to_bytes(4, "little") == check

    # A newer record may have any length. But if only that one byte keeps the check from fitting, it is damaged.
    if body and layout.NEWEST_VERSION < body[0] < 0x80 and not any(fits(bytes([v]) + body[1:]) for v in _LAYOUTS):
        raise InputError(
            f"record format version {body[0]} is newer than this release reads ({layout.NEWEST_VERSION}); "
            "upgrade qea-bench"
        )
    if not body or not fits(body) or body[0] not in _LAYOUTS:
        raise DamagedRecordError("the record is cut short or fails its checksum")
    raw, packed = {}, int.from_bytes(body, "little")
    for name, bits in _LAYOUTS[body[0]]:
        packed, raw[name] = divmod(packed, 1 << bits)
    return raw


def _in_units(raw: dict[str, int], serial: str) -> Record:
    def speed(name: str, bias: int = 0) -> float:
        return (raw[name] - bias) / (1 << sonic.WIND_BITS)

    def mean(name: str, bias: int, bits: int) -> float | None:
        return (raw[name] / (1 << layout.EXTRA_BITS) - bias) / (1 << bits) if raw[name] else None

    flags, has_ts = raw["flags"], bool(raw["mean_ts"])
    start = EPOCH + timedelta(milliseconds=raw["start_ms"])
    counts: dict[str, Any] = {name: raw[name] for name in _COUNTS}
    return Record(
        **counts,
        serial=serial,
        build=raw["build"].to_bytes(8, "little").hex(),
        start=start,
        end=start + timedelta(milliseconds=raw["length_ms"]),
        clock_set=bool(flags & layout.CLOCK_SET),
        complete=bool(flags & layout.COMPLETE),
        offset=speed("offset", wire.W_BIAS),
        threshold=speed("threshold"),
        full_scale=speed("full_scale"),
        seeded=bool(flags & layout.SEEDED),
        mean_w=mean("mean_w", wire.W_BIAS, sonic.WIND_BITS),
        sigma_w=speed("sigma_w") / (1 << layout.EXTRA_BITS) if raw["n"] else None,
        w_up=mean("w_up", wire.W_BIAS, sonic.WIND_BITS),
        w_down=mean("w_down", wire.W_BIAS, sonic.WIND_BITS),
        mean_ts=mean("mean_ts", sonic.TS_BIAS, sonic.TS_BITS),
        ts_up=mean("ts_up", sonic.TS_BIAS, sonic.TS_BITS),
        ts_down=mean("ts_down", sonic.TS_BIAS, sonic.TS_BITS),
        var_ts=raw["var_ts"] / (1 << layout.VARIANCE_BITS) if has_ts else None,
        cov_w_ts=(raw["cov_w_ts"] - (1 << 31)) / (1 << layout.COVARIANCE_BITS) if has_ts else None,
        residual_up=speed("residual_up", wire.RESIDUAL_BIAS),
        residual_down=speed("residual_down", wire.RESIDUAL_BIAS),
        saturated=bool(flags & layout.SATURATION),
        max_latency_us=raw["max_latency_us"] - 1 if raw["max_latency_us"] else None,
        bank=int(bool(flags & layout.BANK)),
        swap=bool(flags & layout.SWAP),
        mode=MODES[flags >> layout.MODE_SHIFT],
        **(_of_version_2(raw) if raw["version"] > 1 else {}),
    )


def _of_version_2(raw: dict[str, int]) -> dict[str, Any]:
    flags, end_ms = raw["more_flags"], raw["start_ms"] + raw["length_ms"]
    fields: dict[str, Any] = {"mixed": bool(flags & layout.MIXED), "wrong_rate": bool(flags & layout.WRONG_RATE)}
    if flags & layout.HELD_TO_RTC:
        fields |= {"time_source": RTC, "timebase": timebase.of_rtc(raw["timebase"])}
        if raw["timebase"]:  # else this firmware did not set the chip
            since_s = timebase.since_setting_s(raw["timebase"], EPOCH + timedelta(milliseconds=end_ms))
            fields["time_error_s"] = timebase.stamp_error_s(timebase.DS3231, since_s)
    elif 0 < raw["uptime"] < _MOST_UPTIME:
        end_ms = raw["uptime"] * layout.TIME_STEP_MS
        fields["timebase"] = timebase.of_start(raw["boot"], raw["timebase"])
        if raw["flags"] & layout.CLOCK_SET:
            fields["time_error_s"] = timebase.stamp_error_s(timebase.CRYSTAL, end_ms / 1000)
    else:
        return fields
    length_ms = raw["length_ms"] - (raw["correction"] - layout.CORRECTION_BIAS) * layout.TIME_STEP_MS
    return fields | {"timebase_start_s": (end_ms - length_ms) / 1000, "timebase_end_s": end_ms / 1000}


def milliseconds(time: datetime) -> int:
    """`time` as a board counts it. One without a zone is taken as UTC."""
    return round(((time if time.tzinfo else time.replace(tzinfo=UTC)) - EPOCH) / timedelta(milliseconds=1))

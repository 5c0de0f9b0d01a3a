"""Records as a board stores them, turned into `Record`s."""

import zlib
from datetime import UTC, datetime, timedelta

from qea.errors import InputError
from qea.logbook.record import Record
from qea.protocol import record as layout
from qea.protocol import sonic, wire
from qea.protocol.field import DISABLED, MANUAL, SAMPLING

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MODES = {SAMPLING: "sampling", MANUAL: "manual", DISABLED: "disabled"}

_COUNTS = ("id", "boot", "n", "n_up", "n_down", "missing", "rejected", "lost", "late", "switches_up", "switches_down")


class DamagedRecordError(InputError):
    """A record's bytes are not those that were written."""


def decode_record(data: bytes, serial: str = "") -> Record:
    """The record that `data` starts with. `serial` is that of its board."""
    body, check = data[: layout.RECORD_SIZE - 4], data[layout.RECORD_SIZE - 4 : layout.RECORD_SIZE]

    def fits(candidate: bytes) -> bool:
        return zlib.crc32(candidate).to_bytes(4, "little") == check

    # A newer record may have any length. But if only that one byte keeps the check from fitting, it is damaged.
    if body and layout.RECORD_VERSION < body[0] < 0x80 and not fits(bytes([layout.RECORD_VERSION]) + body[1:]):
        raise InputError(
            f"record format version {body[0]} is newer than this release reads ({layout.RECORD_VERSION}); "
            "upgrade qea-bench"
        )
    if not fits(body) or body[0] != layout.RECORD_VERSION:
        raise DamagedRecordError("the record is cut short or fails its checksum")
    raw, at = {}, 0
    for name, size in layout.FIELD_SIZES:
        raw[name] = int.from_bytes(body[at : at + size], "little")
        at += size
    return _in_units(raw, serial)


def _in_units(raw: dict[str, int], serial: str) -> Record:
    def speed(name: str, bias: int = 0) -> float:
        return (raw[name] - bias) / (1 << sonic.WIND_BITS)

    def mean(name: str, bias: int, bits: int) -> float | None:
        return (raw[name] / (1 << layout.EXTRA_BITS) - bias) / (1 << bits) if raw[name] else None

    flags, has_ts = raw["flags"], bool(raw["mean_ts"])
    start = EPOCH + timedelta(milliseconds=raw["start_ms"])
    return Record(
        **{name: raw[name] for name in _COUNTS},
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
    )


def milliseconds(time: datetime) -> int:
    """`time` as a board counts it. One without a zone is taken as UTC."""
    return round(((time if time.tzinfo else time.replace(tzinfo=UTC)) - EPOCH) / timedelta(milliseconds=1))

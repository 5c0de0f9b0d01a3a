"""Time zones. Boards keep UTC, laboratories keep any time, and FLUXNET keeps local standard time."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

_OFFSET = re.compile(r"(?i)(?:utc|gmt|z)?\s*(?:([-+]?)(\d\d?)(?::?([0-5]\d)|(\.\d+))?)?")


def parse_zone(text: str) -> tzinfo:
    """A zone from its name (Europe/Oslo) or its offset (UTC+1, -5, +05:30)."""
    text = text.strip().replace("\u2212", "-")
    if text and (found := _OFFSET.fullmatch(text)):
        sign, hours, minutes, fraction = found.groups()
        offset = timedelta(hours=int(hours or 0) + float(fraction or 0), minutes=int(minutes or 0))
        if offset <= timedelta(hours=14):
            return timezone(-offset if sign == "-" else offset)
    elif name := {name.lower(): name for name in available_timezones()}.get(text.lower()):
        return ZoneInfo(name)
    raise ValueError(f"expected a zone such as Europe/Oslo or UTC+1, found {text!r}")


def standard_time(zone: tzinfo, when: datetime) -> timezone:
    """`zone` as it is in that year's winter."""
    # Not utcoffset() - dst(): Ireland's rules call summer the standard, and winter a negative saving.
    return timezone(min(zone.utcoffset(datetime(when.year, month, 1)) or timedelta(0) for month in (1, 7)))


def in_utc(time: datetime, zone: tzinfo = UTC) -> datetime:
    """`time` in UTC. One without a zone is in `zone`, and is refused if the clocks there skipped or repeated it."""
    if time.tzinfo is None:
        time = time.replace(tzinfo=zone)
        if time.utcoffset() != time.replace(fold=1).utcoffset():
            raise ValueError(f"the clocks in {zone} changed at {time:%Y-%m-%d %H:%M}; write that time with its offset")
    return time.astimezone(UTC)

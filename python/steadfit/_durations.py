"""Lengths of time as people write them, and the changes of a time zone's clock."""

import datetime
import functools
import re
import zoneinfo
from typing import Any

_UNITS = {
    1e-9: "ns nanosecond",
    1e-6: "us µs microsecond",
    1e-3: "ms millisecond",
    1.0: "s S sec second",
    60.0: "m T min minute",
    3600.0: "h H hr hour",
    86400.0: "d D day",
    604800.0: "w W week",
}
_SECONDS = {
    name + plural: seconds
    for seconds, names in _UNITS.items()
    for name in names.split()
    for plural in ("", "s" if len(name) > 2 else "")
}
_PART = re.compile(r"\s*(\d+\.?\d*|\.\d+)?\s*([^\W\d]+)\s*")
_WEEK = 604800
_YEAR = 52 * _WEEK
_FIRST_YEAR, _LAST_YEAR = -70, 230
"""From 1970. Outside these a zone has no rules worth following."""


def seconds_in(text: str) -> float | None:
    """Of "2h", "1D", "1h 30min" or "2 days"; None for anything else, such as a month."""
    total, at = 0.0, 0
    while at < len(text):
        part = _PART.match(text, at)
        if part is None or part[2] not in _SECONDS or (at > 0 and part[1] is None):
            return None
        total, at = total + float(part[1] or 1) * _SECONDS[part[2]], part.end()
    return total if text else None


def utc_offset(zone: Any, seconds: float) -> float:
    """At so many seconds from 1970; 0 where the zone has no rules."""
    try:
        zone = zoneinfo.ZoneInfo(zone) if isinstance(zone, str) else zone
        offset = zone and datetime.datetime.fromtimestamp(seconds, zone).utcoffset()
    except (KeyError, OSError, OverflowError, ValueError):
        return 0.0
    return float(offset.total_seconds()) if offset else 0.0


def clock_changes(zone: Any, origin: float, span: float) -> list[tuple[float, float]]:
    """(seconds from `origin`, shift) of each change from there until well after `span`."""
    if zone is None:
        return []
    first, last = origin // _YEAR, min(origin + span, _LAST_YEAR * _YEAR) // _YEAR + 30
    years = range(int(max(first, _FIRST_YEAR)), int(min(last, _LAST_YEAR)))
    try:
        found = [_changes_in(zone, year) for year in years]
    except TypeError:  # dateutil's zones have no hash.
        found = [_changes_in.__wrapped__(zone, year) for year in years]
    return [(at - origin, shift) for changes in found for at, shift in changes if at > origin]


@functools.lru_cache(maxsize=1024)
def _changes_in(zone: Any, year: int) -> list[tuple[int, float]]:
    changes = []
    for low in range(year * _YEAR, (year + 1) * _YEAR, _WEEK):
        high, before = low + _WEEK, utc_offset(zone, low)
        shift = utc_offset(zone, high) - before
        # A zone that crosses the date line keeps its time of day.
        if not 0 < abs(shift) <= 3 * 3600:
            continue
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if utc_offset(zone, middle) == before else (low, middle)
        changes.append((high, shift))
    return changes

"""Days and zones."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from splinegate_golden.arrays import Floats
from splinegate_golden.errors import InputError

# Hours east of Greenwich, for the abbreviations that have one common meaning.
_ZONES = {"UTC": 0, "GMT": 0, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "JST": 9}
_ZONES |= {"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AEST": 10, "AEDT": 11}
_OFFSET = r"([+\-−]) ?(\d{1,2})(?::?([0-5]\d))?"
_QUARTER_HOUR = 900


def days_since_1970(year: Floats, month: Floats, day: Floats) -> Floats:
    """NaN for a date that does not exist."""
    real = (month >= 1) & (month <= 12) & (day >= 1) & (np.abs(year) < 10_000)
    months = np.where(real, (year - 1970) * 12 + month - 1, 0).astype("datetime64[M]")
    first, following = ((months + k).astype("datetime64[D]").astype(float) for k in (0, 1))
    return np.where(real & (day <= following - first), first + day - 1, np.nan)


def compact_dates(numbers: Floats) -> Floats | None:
    """Unix seconds, if all the numbers are dates such as 20240110, with hours, minutes and seconds or without."""
    known = numbers[np.isfinite(numbers)]
    if not len(known) or (digits := len(f"{known[0]:.0f}")) not in (8, 10, 12, 14):
        return None
    day, clock = np.divmod(numbers, 10 ** (digits - 8))
    hour, rest = np.divmod(clock * 10 ** (14 - digits), 10_000)
    days, (minute, second) = days_since_1970(day // 10_000, day // 100 % 100, day % 100), np.divmod(rest, 100)
    real = np.isfinite(days) & (day > 18e6) & (day < 22e6) & (hour <= 24) & (minute < 60) & (second < 61)
    if real.sum() < len(known) or (digits < 14 and (known % 1).any()):
        return None
    return np.asarray(((days * 24 + hour) * 60 + minute) * 60 + second)


def zone_in(name: str) -> tzinfo | None:
    if found := re.search(rf"(?i)(?:^|utc|gmt|\() ?{_OFFSET}\W*$", name):
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(offset if found[1] == "+" else -offset) if offset <= timedelta(hours=14) else None
    for word in re.findall(r"[A-Za-z]+", name):
        if (word := word.upper() if word in ("utc", "gmt") else word) in _ZONES:
            return timezone(timedelta(hours=_ZONES[word]), word)
    if found := re.search(r"\b[A-Z][a-z]+(?:/[A-Z][\w-]+)+", name):
        try:
            return ZoneInfo(found[0])
        except (KeyError, ValueError, OSError):
            pass
    return None


def given_zone(text: str) -> tzinfo:
    if (zone := zone_in(text)) is None:
        raise InputError(f"{text!r} is not a known zone; write it like UTC, +02:00 or Europe/Kyiv")
    return zone


def offsets(zone: tzinfo, local: Floats) -> Floats:
    """Seconds east of Greenwich at these local times. An hour that comes twice is told by the clock's step back."""
    if fixed := zone.utcoffset(None):
        return np.full(len(local), fixed.total_seconds())
    quarters, which = np.unique(np.nan_to_num(local).clip(-6e10, 2e11) // _QUARTER_HOUR, return_inverse=True)
    moments = [datetime.fromtimestamp(0, UTC) + timedelta(seconds=_QUARTER_HOUR * quarter) for quarter in quarters]
    first, second = (
        np.array(
            [(moment.replace(tzinfo=zone, fold=fold).utcoffset() or timedelta()).total_seconds() for moment in moments]
        )
        for fold in (0, 1)
    )
    seen_before = np.r_[False, local[1:] <= np.fmax.accumulate(local)[:-1]]
    repeated = (first > second)[which]
    # Once the clock has stepped back, the rest of that hour is the second one.
    latest = np.maximum.accumulate(np.where(repeated & seen_before | ~repeated, np.arange(len(local)), 0))
    return np.where(repeated & (repeated & seen_before)[latest], second[which], first[which])

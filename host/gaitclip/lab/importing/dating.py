"""When a recording began in UTC, and in which time zone its days are counted."""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from tzlocal import get_localzone_name

from gaitclip.device.recording import Source
from gaitclip.errors import GaitclipError
from gaitclip.study.store.assignments import checked_timezone

# A logger whose battery ran flat starts again in 1970 or 2000, before any of them was made.
_EARLIEST = datetime(2005, 1, 1, tzinfo=UTC)


class Dating(NamedTuple):
    """`start` is in the zone. `account` and `warnings` say how both were settled."""

    start: datetime
    timezone: str
    account: str
    warnings: list[str]


def date_recording(
    source: Source,
    duration_s: float,
    given_start: datetime | None,
    given_zone: str | None,
    usual_zone: str | None,
    now: datetime,
) -> Dating:
    """What was given overrules the file. `usual_zone` is the participant's, if they have one."""
    if given_start:
        source = Source(source.format, given_start, source.zone)
    if (start := source.start) is None:
        raise GaitclipError(
            "it does not say when it was recorded, or gives a date that can be read in two ways. "
            "Give the first sample's local time, such as --start '2024-03-01 14:30'."
        )
    name, basis = _zone(source, start, given_zone, usual_zone)
    zone, warnings = ZoneInfo(name), []
    if start.tzinfo is None:
        start = start.replace(tzinfo=zone)
        if start.utcoffset() != start.replace(fold=1).utcoffset():
            warnings.append(
                "it begins in the hour of a clock change, and is taken to be on the earlier time. "
                "If not, give --start with its offset from UTC"
            )
        reading = "is taken as local time"
    elif source.utc_only:
        reading = "is taken as UTC"
    else:
        reading = f"is at UTC{start:%z}"
        if start.utcoffset() != start.astimezone(zone).utcoffset():
            warnings.append(f"its clock is at UTC{start:%z}, which {name} was not at that time")
    if not _EARLIEST <= start <= now + timedelta(days=1):
        raise GaitclipError(
            f"it is dated {start:%Y-%m-%d}, so the logger's clock was wrong. Give the first "
            "sample's local time with --start."
        )
    start = start.astimezone(UTC).astimezone(zone)
    end = (start.astimezone(UTC) + timedelta(seconds=duration_s)).astimezone(zone)
    if end.utcoffset() != start.utcoffset():
        warnings.append(
            f"the clocks changed in {name} during it. Events follow elapsed time, so later local "
            "times differ from those of a logger that kept to one clock"
        )
    if basis is None:
        basis = "this computer's"
        warnings.append(
            f"the time zone {name} is this computer's. If the wearer's differs, give --timezone"
        )
    account = (
        f"{start:%Y-%m-%d %H:%M:%S} to {end:%Y-%m-%d %H:%M:%S} in the time zone {name} ({basis}); "
        f"{'--start' if given_start else 'the clock in the file'} {reading}"
    )
    return Dating(start, name, account, warnings)


def _zone(
    source: Source, start: datetime, given: str | None, usual: str | None
) -> tuple[str, str | None]:
    """The zone and where it came from, which is None for this computer's."""
    if given:
        return checked_timezone(given), "from --timezone"
    if source.zone in available_timezones():
        return str(source.zone), "from the file"
    offset = None if source.utc_only else start.utcoffset()

    def fits(name: str) -> bool:
        return offset is None or start.astimezone(ZoneInfo(name)).utcoffset() == offset

    if usual and fits(usual):
        return usual, "the participant's"
    if offset is None:
        return checked_timezone(get_localzone_name() or "UTC"), None
    hours, rest = divmod(offset, timedelta(hours=1))
    # These names have their signs reversed, and exist only for whole hours.
    fixed = f"Etc/GMT{-hours:+d}" if hours else "UTC"
    for name in [fixed] * (not rest and -12 <= hours <= 14) + sorted(available_timezones()):
        if ("/" in name or name == "UTC") and fits(name):
            return name, "which has the file's offset"
    raise GaitclipError(f"no time zone has its offset of {start:%z}. Give --timezone.")

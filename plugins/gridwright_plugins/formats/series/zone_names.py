"""The clocks that files name, by an offset, a zone or a word."""

from __future__ import annotations

import re

from gridwright.api import StudyError, Zone

ZONE = r"(?:UTC|GMT)(?: ?[-+] ?\d[\d:]*)?(?![\w/])|[A-Z][a-z]+/[A-Z][\w/-]+|US/[A-Z][a-z]+"

_TIME = r"(?: (?:standard|daylight|prevailing))? time"
# People write these for the region's local clock as often as for its standard time.
_REGIONS = {
    "America/New_York": rf"E[SDP]T|(?i:eastern{_TIME})",
    "America/Chicago": rf"C[SDP]T|(?i:central{_TIME})",
    "America/Denver": rf"M[SDP]T|(?i:mountain{_TIME})",
    "America/Los_Angeles": rf"P[SDP]T|(?i:pacific{_TIME})",
    "Europe/Berlin": rf"CES?T|MES?Z|(?i:central european{_TIME})",
    "Europe/Athens": rf"EES?T|(?i:eastern european{_TIME})",
    "Australia/Sydney": rf"AE[SD]T|(?i:australian eastern{_TIME})",
}


def zone_name(text: str) -> str:
    """Return the zone that some text names, or gives in hours from UTC. Otherwise return ''."""
    text = text.strip()
    if re.fullmatch(r"[-+]?(\d|0\d|1[0-4])([.,]\d+)?", text):
        return Zone.name_of_offset(round(float(text.replace(",", ".")) * 60))
    text = re.sub(r"(?i)^(utc|gmt) \(.*\)$|^(\(utc\) )?coordinated universal time.*", "UTC", text)
    text = f"UTC{text}" if text.startswith(("+", "-")) else text
    if text.upper() in ("UTC", "GMT", "Z", "ETC/UTC"):
        return "UTC"
    if not re.fullmatch(ZONE, text):
        return ""
    try:
        zone = Zone.named(text)
    except StudyError:
        return ""
    return text if "/" in text else Zone.name_of_offset(zone.offset(0))


def region_in(text: str) -> tuple[str, str] | None:
    """Return the words by which some text names a region's clock, and that region's zone."""
    found = (
        (-len(words[0]), words[0], zone)
        for zone, pattern in _REGIONS.items()
        if (words := re.search(rf"(?<![A-Za-z])(?:{pattern})(?![A-Za-z])", text))
    )
    return next((each[1:] for each in sorted(found)), None)

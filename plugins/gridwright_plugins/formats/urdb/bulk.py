"""The spelling of the database's bulk download, as that of its API."""

from __future__ import annotations

import re
from typing import Any

_RENAMED = {
    "_id": "label",
    "ratename": "name",
    "utilityname": "utility",
    "effectivedate": "startdate",
    "sourcereference": "source",
    "isdefault": "is_default",
    "demandmin": "peakkwcapacitymin",
    "demandmax": "peakkwcapacitymax",
    "demandhist": "peakkwcapacityhistory",
    "energymin": "peakkwhusagemin",
    "energymax": "peakkwhusagemax",
    "energyhist": "peakkwhusagehistory",
    "voltagemin": "voltageminimum",
    "voltagemax": "voltagemaximum",
    "demandlabels": "demandtoulabels",
    "basiccomments": "basicinformationcomments",
    "demandreactpwrcharge": "demandreactivepowercharge",
    "coincidentsched": "coincidentrateschedule",
}
_ENDINGS = (
    ("strux$", "structure"),
    ("sched$", "schedule"),
    ("keyvals$", "attrs"),
    ("(?<=rate)units$|(?<=flatdemand)units$", "unit"),
)
_WRAPPERS = ("$date", "$oid", "$numberlong", "$numberint", "$numberdouble", "$numberdecimal")


def api_name(key: str) -> str:
    """Return a field's name in lower case, as the API has it."""
    name = key.strip().lower()
    for ending, spelled in _ENDINGS:
        name = re.sub(ending, spelled, name)
    return _RENAMED.get(name, name)


def unwrapped(fields: dict[str, Any]) -> Any:
    """Return the value of an object that only wraps one: a typed value, or a period's tiers."""
    if len(fields) == 1:
        [(key, value)] = fields.items()
        if key in _WRAPPERS or key.endswith("tiers"):
            return value
    return fields

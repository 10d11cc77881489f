"""The parts of public classes that are the engine's own, and so neither documented nor promised."""

HANDED_TO_PLUGINS = frozenset(
    [
        *("Asset", "AssetPlanning", "Fleet", "Planning", "Period", "Stage", "Steps"),
        *("PeriodScope", "SiteScope", "UnitScope"),
        *("BlockScope", "Operation", "SiteOperation", "UnitOperation"),
        *("ReplayScope", "PlanReplay", "PeriodReplay", "SiteReplay", "UnitReplay"),
        *("Checkpoint", "DaySequence", "Run", "Spell"),
    ]
)
"""Only the engine constructs these."""
_WIRING = frozenset(
    [
        "open_site",
        "open_unit",
        "of_cycles",
        "check_meter",
        "issues",
        "record",
        "share_headroom",
        "carrier_surpluses",
        *("draft", "refilled_kwh", "bills", "entries", "findings"),
    ]
)
_INTERNAL = frozenset(
    [
        *(("Client", name) for name in ("address", "channel", "retry_seconds", "timeout")),
        *(("Rates", name) for name in ("bank", "pooled_bank", "credit_order", "is_capped")),
        *(("Rates", f"{kind}_escalation") for kind in ("export", "surplus")),
        *(("Wires", name) for name in ("__init__", "added", "by_option", "key_in", "stated")),
        *(("Context", name) for name in ("background", "lazy_rows")),
        ("Context", "series"),
        ("Context", "spells"),
        ("Context", "steps_in"),
        ("Model", "block_with_costs"),
        ("Model", "ceilings"),
        ("Context", "formulations_in"),
        ("Model", "written"),
        ("Builder", "size"),
        ("Model", "without_penalties"),
        ("Builder", "owns"),
        ("Builder", "positions"),
        ("Builder", "describe"),
        ("Scenarios", "data_in"),
        ("Scenarios", "prices_in"),
    ]
)


def is_promised(cls: str, member: str) -> bool:
    """Whether a member of a public class is public too."""
    if cls in HANDED_TO_PLUGINS and member in ("__init__", *_WIRING):
        return False
    if (cls, member) in _INTERNAL:
        return False
    return member == "__init__" or not member.startswith("_")

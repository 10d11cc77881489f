"""The keys that only the AC power flow can honour, and what can be wrong with them."""

from __future__ import annotations

from collections.abc import Iterator

from gridwright.errors import Issue, unknown
from gridwright.system.network.feeder import Feeder, Span
from gridwright.system.network.ratings import rating_holders
from gridwright.v1.equipment_pb2 import CapacitorControl, Regulator
from gridwright.v1.network_pb2 import Capacitor, Network

_OF_BRANCHES = ("regulators", "to_phases", "coupling", "core_loss_kw", "magnetising_kvar")
_OF_OPTIONS = ("regulators", "resistance_ohm", "reactance_ohm", "capacitor_kvar")


def is_ac(network: Network) -> bool:
    """Whether a network's voltages and kVA ratings are judged by the full power flow."""
    if network.power_flow:
        return network.power_flow == Network.POWER_FLOW_AC
    return any(keys_needing_ac(network))


def keys_needing_ac(network: Network) -> Iterator[str]:
    """Yield the path of each key that the lossless power flow would ignore."""
    if network.HasField("catalogue"):
        yield "network.catalogue"
    for number, capacitor in enumerate(network.capacitors):
        if capacitor.HasField("control"):
            yield f"network.capacitors[{number}].control"
    for number, branch in enumerate(network.branches):
        for place, holder in rating_holders(branch):
            for key in _OF_OPTIONS if place else _OF_BRANCHES:
                if getattr(holder, key, None):
                    yield f"network.branches[{number}]{place}.{key}"


def equipment_issues(feeder: Feeder) -> Iterator[Issue]:
    """Yield the regulators and capacitor controls that name what is not there."""
    network = feeder.network
    for number, branch in enumerate(network.branches):
        for place, holder in () if branch.open else rating_holders(branch):
            moved: set[str] = set()
            for position, regulator in enumerate(getattr(holder, "regulators", ())):
                path = f"network.branches[{number}]{place}.regulators[{position}]"
                span = feeder.spans[branch.name]
                if moved & (phases := set(regulator.phases or span.phases)):
                    yield Issue(path, "another regulator moves the same phase; give each `phases`")
                moved |= phases
                if place and not regulator.HasField("target"):
                    yield Issue(f"{path}.target", "a project's regulator needs one; add it")
                yield from _regulator_issues(feeder, span, regulator, path)
    for number, capacitor in enumerate(network.capacitors):
        if capacitor.HasField("control"):
            yield from _control_issues(feeder, capacitor, f"network.capacitors[{number}].control")


def _regulator_issues(feeder: Feeder, span: Span, spec: Regulator, path: str) -> Iterator[Issue]:
    bus = spec.sensed_bus or span.far_bus
    if bus not in feeder.phases_at:
        yield Issue(f"{path}.sensed_bus", unknown("bus", bus, feeder.phases_at))
        return
    moved = spec.phases or "".join(span.phases)
    for key, given, there, most in (
        ("phases", spec.phases, span.phases, 3),
        ("common_phase", spec.common_phase, sorted(set(span.phases) - set(moved)), 1),
        ("sensed_phases", spec.sensed_phases or moved[:1], feeder.phases_at[bus], 2),
    ):
        if not set(given) <= set(there) or len(given) > min(most, len(set(given))):
            remedy = f"give at most {most} of {''.join(there)}" if any(there) else "leave it out"
            yield Issue(f"{path}.{key}", f"{given[:20]!r} does not fit there; {remedy}")
    if not spec.min_tap - 1e-9 <= spec.tap <= spec.max_tap + 1e-9:
        yield Issue(f"{path}.tap", "it must lie from min_tap to max_tap; correct one of them")


def _control_issues(feeder: Feeder, capacitor: Capacitor, path: str) -> Iterator[Issue]:
    control, bus = capacitor.control, capacitor.control.bus or capacitor.bus
    by_flow = control.senses in (CapacitorControl.SENSES_KVAR, CapacitorControl.SENSES_AMPS)
    if bus not in feeder.phases_at:
        yield Issue(f"{path}.bus", unknown("bus", bus, feeder.phases_at))
    elif by_flow and control.branch not in feeder.spans:
        yield Issue(f"{path}.branch", unknown("closed branch", control.branch, feeder.spans))
    elif control.phase and not (
        control.phase in feeder.phases_at[bus]
        and (not by_flow or control.phase in feeder.spans[control.branch].phases)
    ):
        yield Issue(f"{path}.phase", "no such phase is where it senses; name one that is")
    elif control.senses != control.SENSES_HOUR and (control.on_at > control.off_at) != by_flow:
        side = "above" if by_flow else "below"
        yield Issue(f"{path}.on_at", f"it would switch without end; set it {side} off_at")

"""Reads the circuit that an OpenDSS script leaves, as plain data. It runs in `opendss_worker`."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

_IN_SERIES = ("line", "reactor", "capacitor", "transformer", "autotrans")
_MAKERS = ("pvsystem", "generator", "storage")
_WITH_PROPERTIES = ("regcontrol", "capcontrol", "autotrans", *_MAKERS)
_DEFAULT_AMPS, _DEFAULT_GROWTH = 400.0, 2.5
_KILOMETRES = {1: 1.609344, 2: 0.3048, 3: 1.0, 4: 1e-3, 5: 3.048e-4, 6: 2.54e-5, 7: 1e-5, 8: 1e-6}
_UNITS = ("none", "mi", "kft", "km", "m", "ft", "in", "cm", "mm")


def dump(dss: Any, opened: Sequence[str]) -> dict[str, Any]:
    """Return the circuit, solved at the load that it states, with the elements `opened` out."""
    for title in opened:
        dss.Circuit.SetActiveElement(title)
        dss.CktElement.Enabled(False)
    titles = dss.Circuit.AllElementNames()
    first = {title: _setting(dss, title) for title in titles}
    dss.Solution.Solve()
    if not dss.Solution.Converged():
        return {"error": "its power flow does not converge; make it solve in OpenDSS first"}
    buses = {name: _bus(dss, name) for name in dss.Circuit.AllBusNames()}
    elements = [_state(dss, title) | {"first": first[title]} for title in titles]
    has_controls = int(dss.Solution.ControlMode()) >= 0
    codes = _line_codes(dss)
    for element in elements:
        element |= _nameplate(dss, element, codes)
    _bare(dss, elements, has_controls)
    for element in elements:
        if element["enabled"] or element["kind"] == "line":
            element |= _matrices(dss, element)
    _add_growth(dss, [e for e in elements if e["kind"] == "load" and e["enabled"]])
    shapes = {name: _shape(dss, name) for name in {e.get("shape") for e in elements} if name}
    found = {"name": dss.Circuit.Name(), "buses": buses, "elements": elements, "shapes": shapes}
    return found | {"has_controls": has_controls}


def _bus(dss: Any, name: str) -> dict[str, Any]:
    bus = dss.Bus
    dss.Circuit.SetActiveBus(name)
    return {
        "base_kv": bus.kVBase(),
        "volts": dict(zip(map(str, bus.Nodes()), list(bus.VMagAngle())[::2], strict=True)),
        "degrees": dict(zip(map(str, bus.Nodes()), list(bus.VMagAngle())[1::2], strict=True)),
        "place": [bus.X(), bus.Y()] if bus.Coorddefined() else None,
    }


def _setting(dss: Any, title: str) -> Any:
    """Return a transformer's taps, or whether each step of a capacitor is closed."""
    kind, name = title.lower().split(".", 1)
    if kind == "capacitor":
        dss.Capacitors.Name(name)
        is_open = dss.CktElement.IsOpen(1, 1)
        return [bool(state) and not is_open for state in dss.Capacitors.States()]
    return [w["tap"] for w in _windings(dss, name)] if kind == "transformer" else None


def _windings(dss: Any, name: str) -> list[dict[str, Any]]:
    unit, windings = dss.Transformers, []
    unit.Name(name)
    for number in range(1, unit.NumWindings() + 1):
        unit.Wdg(number)
        taps = {"tap": unit.Tap(), "range": [unit.MinTap(), unit.MaxTap(), unit.NumTaps()]}
        windings.append({"kv": unit.kV(), "kva": unit.kVA(), "delta": unit.IsDelta()} | taps)
    return windings


def _state(dss: Any, title: str) -> dict[str, Any]:
    setting = _setting(dss, title)
    dss.Circuit.SetActiveElement(title)
    element, (kind, name) = dss.CktElement, title.lower().split(".", 1)
    terminals, phases = range(1, element.NumTerminals() + 1), element.NumPhases()
    is_live = element.Enabled() and kind in (*_IN_SERIES, *_MAKERS)
    powers = list(element.Powers()) if is_live else []
    return {
        "title": title,
        "kind": kind,
        "name": name,
        "enabled": element.Enabled(),
        "phases": phases,
        "buses": [bus.split(".")[0].lower() for bus in element.BusNames()],
        "open": [any(element.IsOpen(t, phase + 1) for t in terminals) for phase in range(phases)],
        "solved": [sum(powers[::2]), sum(powers[1::2])],
        "peak_kva": max(map(abs, map(complex, powers[::2], powers[1::2])), default=0.0),
        "last": setting,
    }


def _line_codes(dss: Any) -> dict[str, Any]:
    """Return the keys that each line code states."""
    dss.Circuit.SetActiveClass("linecode")
    listed = json.loads(dss.ActiveClass.ToJSON()) if dss.ActiveClass.Count() else []
    return {code["Name"].lower(): code for code in listed}


def _nameplate(dss: Any, state: dict[str, Any], codes: dict[str, Any]) -> dict[str, Any]:
    kind, name = state["kind"], state["name"]
    dss.Circuit.SetActiveElement(state["title"])
    value = dss.Properties.Value
    if kind in _WITH_PROPERTIES:
        keys = {key.lower(): value(key) for key in dss.CktElement.AllPropertyNames()}
        return {"keys": keys, "shape": (keys.get("yearly") or keys.get("daily") or "").lower()}
    if kind == "vsource":
        dss.Vsources.Name(name)
        return {"kv": dss.Vsources.BasekV(), "pu": dss.Vsources.PU()}
    if kind == "transformer":
        wanted = ("%noloadloss", "%imag", "normhkva", "emerghkva")
        loss, magnetising, normal, emergency = (float(value(key)) for key in wanted)
        stated = {key.lower() for key in json.loads(dss.Element.ToJSON())}
        kva = (windings := _windings(dss, name))[0]["kva"]
        # OpenDSS's own are 110% and 150% of the nameplate.
        has_normal = "normhkva" in stated or abs(normal / kva - 1.1) > 1e-6
        has_emergency = "emerghkva" in stated or abs(emergency / kva - 1.5) > 1e-6
        return {
            "windings": windings,
            "core": [loss * kva / 100, magnetising * kva / 100],
            "rating": normal if has_normal else kva,
            "emergency": emergency * has_emergency,
        }
    if kind == "line":
        return _line(dss, name, codes)
    return _load(dss, name) if kind == "load" else {}


def _line(dss: Any, name: str, codes: dict[str, Any]) -> dict[str, Any]:
    line = dss.Lines
    line.Name(name)
    amps, emergency, code = line.NormAmps(), line.EmergAmps(), codes.get(line.LineCode().lower())
    is_stated = amps != _DEFAULT_AMPS or bool(line.Geometry() or line.Spacing())
    if not is_stated:
        keys = list(json.loads(dss.Element.ToJSON()))
        # A line code hands both ratings down, in this order, whether or not it states them.
        is_own = "NormAmps" in keys and (
            "LineCode" not in keys or keys.index("NormAmps") > keys.index("EmergAmps")
        )
        is_stated = is_own or "NormAmps" in (code or ())
    unit = int(line.Units()) or _UNITS.index((code or {}).get("Units", "none"))
    return {
        "rating": amps * is_stated,
        "is_default": not is_stated,
        "emergency": emergency * (is_stated and emergency != 1.5 * _DEFAULT_AMPS),
        "km": 0.0 if line.IsSwitch() else line.Length() * _KILOMETRES.get(unit, 0.0),
    }


def _load(dss: Any, name: str) -> dict[str, Any]:
    load = dss.Loads
    load.Name(name)
    return {
        "kv": load.kV(),
        "stated_kw": load.kW(),
        "delta": load.IsDelta(),
        "model": int(load.Model()),
        "window": [load.Vminpu(), load.Vmaxpu()],
        "exponents": [load.CVRwatts(), load.CVRvars()],
        "zip": list(load.ZipV()) if load.Model() == 8 else [],
        "is_fixed": int(load.Status()) == 1,
        "shape": (load.Yearly() or load.Daily()).lower(),
        "has_growth": bool(load.Growth()),
    }


def _bare(dss: Any, elements: list[dict[str, Any]], has_controls: bool) -> None:
    """Close every switch, centre every controlled tap and take out the cores, to read the rest."""
    for element in elements:
        kind, keys = element["kind"], element.get("keys", {})
        dss.Circuit.SetActiveElement(element["title"])
        if kind == "line" or (kind == "capacitor" and element["enabled"]):
            dss.CktElement.Enabled(True)
            for terminal in (1, 2) if any(element["open"]) else ():
                dss.CktElement.Close(terminal, 0)
        if kind == "capacitor":
            dss.Capacitors.Name(element["name"])
            dss.Capacitors.States([1] * len(element["last"]))
        if kind in ("transformer", "autotrans"):
            for key in ("%noloadloss", "%imag", "ppm_antifloat"):
                dss.Properties.Value(key, "0")
        is_live = kind == "regcontrol" and element["enabled"] and has_controls
        if is_live and keys["transformer"].lower() in dss.Transformers.AllNames():
            dss.Transformers.Name(keys["transformer"])
            dss.Transformers.Wdg(int(keys["tapwinding"]))
            dss.Transformers.Tap(1.0)
    dss.Solution.BuildYMatrix(2, True)


def _matrices(dss: Any, state: dict[str, Any]) -> dict[str, Any]:
    if state["kind"] not in (*_IN_SERIES, *_MAKERS, "load", "vsource"):
        return {}
    dss.Circuit.SetActiveElement(state["title"])
    order, count = list(map(int, dss.CktElement.NodeOrder())), dss.CktElement.NumConductors()
    nodes = [order[start : start + count] for start in range(0, len(order), count)]
    if state["kind"] == "load":
        return {"nodes": nodes, "kva": _rated_power(dss, state)}
    return {"nodes": nodes, "admittance": list(dss.CktElement.YPrim())}


def _rated_power(dss: Any, load: dict[str, Any]) -> list[float]:
    """Return the active load's kW and kvar with its multiplier and growth, from its admittance."""
    phases, values = load["phases"], dss.CktElement.YPrim()
    place = 2 * (1 if load["delta"] else phases)
    kv = load["kv"] / (3**0.5 if phases > 1 and not load["delta"] else 1)
    return [sign * values[place + n] * 1000 * kv**2 * phases for n, sign in enumerate((-1, 1))]


def _add_growth(dss: Any, loads: list[dict[str, Any]]) -> None:
    """Give each load its growth into the next year, if the script states any."""
    year = dss.Solution.Year()
    is_stated = year or abs(dss.Solution.PctGrowth() - _DEFAULT_GROWTH) > 1e-6
    if not (growing := [load for load in loads if is_stated or load["has_growth"]]):
        return
    sizes = []
    for later in (max(year, 1), max(year, 1) + 1):
        dss.Text.Command(f"set year={later}")
        dss.Solution.BuildYMatrix(2, True)
        for load in growing:
            dss.Circuit.SetActiveElement(load["title"])
            sizes.append(_rated_power(dss, load)[0])
    for load, now, then in zip(growing, sizes, sizes[len(growing) :], strict=False):
        load["growth"] = then / now - 1 if now else 0.0


def _shape(dss: Any, name: str) -> dict[str, Any]:
    shape = dss.LoadShape
    shape.Name(name)
    hours = shape.HrInterval()
    return {
        "values": list(shape.PMult()),
        "hours": hours,
        "times": [] if hours else list(shape.TimeArray()),
        "is_actual": shape.UseActual(),
        "has_kvar": len(shape.QMult()) > 1,
    }

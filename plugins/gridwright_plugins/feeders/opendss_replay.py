"""Solves an OpenDSS circuit for one step after another, with its controls running.

A job lists `commands` to run first, the `loads` to set, the `nodes` to read, and for each node the
elements that `feed` it. A command refers to the job's nth of `names` as `{n}`, and each is first
found in the circuit, so that no text of a study becomes a command.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np


def replay(dss: Any, job: Mapping[str, Any], inputs: Mapping[str, Any]) -> dict[str, Any]:
    """Return volts and amps by node and step, and each step's taps, losses and convergence."""
    names = _edit(dss, job)
    powers, steps = inputs["powers"], inputs["powers"].shape[1]
    numbers = {name: number for number, name in enumerate(dss.Loads.AllNames(), start=1)}
    loads = [numbers[name] for name in names]
    order = {name: place for place, name in enumerate(dss.Circuit.YNodeOrder())}
    nodes = np.array([order.get(name.upper(), -1) for name in job["nodes"]])
    feeds = _feeds(dss, job)
    taps, banks = _first_settings(dss)
    volts, amps = np.zeros((2, len(nodes), steps), complex)
    found = {"volts": volts, "amps": amps, "has_node": nodes >= 0, "losses": np.zeros(steps)}
    found |= {"solved": np.zeros(steps, bool), "taps": np.ones((len(job["taps"]), steps))}
    for step in range(steps):
        for number, power in zip(loads, powers[:, step].tolist(), strict=True):
            dss.Loads.Idx(number)
            dss.Loads.kW(power.real)
            dss.Loads.kvar(power.imag)
        set_taps = zip(map(tuple, job["set_taps"]), inputs["taps"][:, step].tolist(), strict=True)
        timed = zip(job["set_banks"], inputs["closed"][:, step].tolist(), strict=True)
        _restore(dss, taps | dict(set_taps), banks | {name: [int(on)] for name, on in timed})
        # A load at the edge of its voltage window can flicker, which OpenDSS's own tolerance allows.
        if not any(_solve(dss, tolerance) for tolerance in (1e-7, 1e-4, 1e-3)):
            dss.Solution.SolveDirect()  # A sane start for the next step.
            continue
        found["solved"][step], found["losses"][step] = True, dss.Circuit.Losses()[0] / 1000
        volts[:, step] = np.array(dss.Circuit.YNodeVArray()).view(complex)[nodes]
        currents = np.array(dss.PDElements.AllCurrents()).view(complex)
        np.subtract.at(amps[:, step], feeds[0], currents[feeds[1]])
        for row, candidates in enumerate(job["taps"]):
            moved = [_tap(dss, *key) for key in taps if key[0] in candidates]
            found["taps"][row, step] = moved[0] if moved else 1.0
    return found


def _edit(dss: Any, job: Mapping[str, Any]) -> list[str]:
    """Run the job's commands, and return the name of the load that each row of powers sets."""
    own: list[str] = []
    if job["names"]:
        there = {load.Name() for load in dss.Loads}
        own = [name * (name in there) for name in job["own_loads"]]
        dss.Text.Command("makebuslist")
        known = {name.lower() for name in dss.Circuit.AllElementNames()}
        buses = set(dss.Circuit.AllBusNames())
        for kind, names, present in (
            ("bus", job["names"], buses),
            ("element", job["replaced"], known),
        ):
            for name in set(names) - present:
                _missing(f"{kind} {name}")
        controls = [
            (f"regcontrol.{c.Name()}", f"transformer.{c.Transformer()}") for c in dss.RegControls
        ]
        controls += [
            (f"capcontrol.{c.Name()}", f"capacitor.{c.Capacitor()}") for c in dss.CapControls
        ]
        idle = [title for title, unit in controls if unit.lower() in job["replaced"]]
        for title in known.intersection([*idle, *job["replaced"], *job["disabled"]]):
            dss.Circuit.SetActiveElement(title)
            dss.CktElement.Enabled(False)
    own += [""] * (len(job["loads"]) - len(own))
    added = [command for command, name in zip(job["additions"], own, strict=True) if not name]
    for command in (*job["commands"], *added):
        dss.Text.Command(command.format(*job["names"]) if job["names"] else command)
    dss.Text.Command("set loadmult=1 year=0 maxiterations=200 maxcontroliter=100")
    dss.Solution.BuildYMatrix(2, True)
    return [name or new for name, new in zip(own, job["loads"], strict=True)]


def _missing(what: str) -> int:
    raise LookupError(what)


def _feeds(dss: Any, job: Mapping[str, Any]) -> tuple[Any, Any]:
    """Return pairs of a node, and a place among all the elements' currents that enters it."""
    wanted = {
        (title, node): row for row, node in enumerate(job["nodes"]) for title in job["feed"][row]
    }
    titles, pairs, start = {title for title, _ in wanted}, [], 0
    elements = dss.PDElements
    sizes = zip(elements.AllNumConductors(), elements.AllNumTerminals(), strict=True)
    for title, (conductors, terminals) in zip(
        map(str.lower, elements.AllNames()), sizes, strict=True
    ):
        dss.Circuit.SetActiveElement(title)
        if title in titles and dss.CktElement.Enabled():
            buses = [bus.split(".")[0].lower() for bus in dss.CktElement.BusNames()]
            for place, node in enumerate(dss.CktElement.NodeOrder()):
                if (key := (title, f"{buses[place // conductors]}.{node}")) in wanted:
                    pairs.append((wanted[key], start + place))
        start += conductors * terminals
    for title in titles - set(map(str.lower, elements.AllNames())):
        _missing(f"element {title}")
    rows, places = np.array(pairs, int).reshape(-1, 2).T
    return rows, places


def _first_settings(dss: Any) -> tuple[dict[Any, float], dict[str, list[int]]]:
    controls = [(c.Transformer().lower(), c.TapWinding()) for c in dss.RegControls]
    transformers = set(dss.Transformers.AllNames())
    taps = {key: _tap(dss, *key) for key in controls if key[0] in transformers}
    return taps, {bank.Name(): list(bank.States()) for bank in dss.Capacitors}


def _tap(dss: Any, name: str, winding: int) -> float:
    dss.Transformers.Name(name)
    dss.Transformers.Wdg(winding)
    return float(dss.Transformers.Tap())


def _restore(dss: Any, taps: Mapping[Any, float], banks: Mapping[str, list[int]]) -> None:
    for key, tap in taps.items():
        if _tap(dss, *key) != tap:
            dss.Transformers.Tap(tap)
    for control in dss.CapControls:
        control.Reset()
    for name, states in banks.items():
        dss.Capacitors.Name(name)
        (dss.Capacitors.Close if any(states) else dss.Capacitors.Open)()
        dss.Capacitors.States(states)


def _solve(dss: Any, tolerance: float) -> bool:
    dss.Solution.Convergence(tolerance)
    try:
        dss.Solution.Solve()
    except dss.DSSException as error:
        if "control iterations" not in str(error).lower():
            raise
        # Its controls hunt, and are left where they were stopped.
        dss.CtrlQueue.ClearQueue()
        dss.Solution.SolveNoControl()
    return bool(dss.Solution.Converged())

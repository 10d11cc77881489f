"""A site's solar and battery over several years or drawn years in PyPSA. Prints the objective.

Each period is a bus of its own. PyPSA has no demand charge, and its vintages would each need a
dispatch, so those and the CVaR are added through linopy, in the smallest form that we know.
"""

import sys

import linopy
import numpy as np
import pandas as pd
import pypsa
import xarray as xr

given = np.load(sys.argv[1])
count, hours = given["load"].shape
network = pypsa.Network(snapshots=pd.RangeIndex(hours))
sized, has_export = {"p_nom_extendable": True}, given["export_price"].size > 0
for n in range(count):
    site, cells = f"site {n}", f"cells {n}"
    network.add("Bus", [site, cells])
    network.add("Load", site, bus=site, p_set=given["load"][n])
    network.add(
        "Generator", f"import {n}", bus=site, p_nom=1e4, marginal_cost=given["import_price"][n]
    )
    if has_export:
        selling = {"p_min_pu": -1, "p_max_pu": 0, "marginal_cost": given["export_price"][n]}
        network.add("Generator", f"export {n}", bus=site, p_nom=1e4, **selling)
    network.add("Generator", f"pv {n}", bus=site, p_max_pu=given["sun"][n], **sized)
    network.add("Store", cells, bus=cells, e_nom_extendable=True, e_cyclic=True)
    network.add("Link", f"charge {n}", bus0=site, bus1=cells, efficiency=0.95, **sized)
    network.add("Link", f"discharge {n}", bus0=cells, bus1=site, efficiency=0.95, p_nom=1e4)

model = network.optimize.create_model()
columns = [pd.RangeIndex(len(given["cost"]), name="column")]
lower, upper = (xr.DataArray(bound, coords=columns) for bound in given["bounds"])
plan = model.add_variables(lower, upper, name="plan")
objective = model.objective.expression + (plan * xr.DataArray(given["cost"], coords=columns)).sum()
for row, least, most in zip(given["matrix"], *given["sides"], strict=True):
    used = np.flatnonzero(row)
    activity = (plan.isel(column=used) * xr.DataArray(row, coords=columns)[used]).sum()
    for sign, side in ((">=", least), ("<=", most)):
        if np.isfinite(side):
            model.add_constraints(activity, sign, side)


def one(variable, name):
    return model[variable].sel(name=name, drop=True)


def picked(variable, **places):
    data = variable.to_linexpr().data.isel(places).reset_coords(drop=True)
    return linopy.LinearExpression(
        data.assign_coords(billed=np.arange(data.sizes["billed"])), model
    )


def by_hour(values):
    return xr.DataArray(values, coords=[network.snapshots])


for n, (solar, kw, kwh, total) in enumerate(given["links"]):
    sizes = (
        one("Generator-p_nom", f"pv {n}"),
        one("Link-p_nom", f"charge {n}"),
        one("Store-e_nom", f"cells {n}"),
    )
    for size, column in zip(sizes, (solar, kw, kwh), strict=True):
        model.add_constraints(size == plan.sel(column=column, drop=True))
    model.add_constraints(
        one("Link-p", f"charge {n}") + 0.95 * one("Link-p", f"discharge {n}") <= sizes[1]
    )
    bought = one("Generator-p", f"import {n}")
    charges = [pd.RangeIndex(given["peak_price"].shape[1], name="charge")]
    peaks = model.add_variables(lower=0, coords=charges, name=f"peaks {n}")
    steps, which = (xr.DataArray(each, dims="billed") for each in given["billed"][n])
    model.add_constraints(picked(bought, snapshot=steps) - picked(peaks, charge=which) <= 0)
    demand = (peaks * xr.DataArray(given["peak_price"][n], coords=charges)).sum()
    objective += demand
    bill = demand + (bought * by_hour(given["import_price"][n])).sum()
    if has_export:
        sold = one("Generator-p", f"export {n}")
        model.add_constraints(sold + one("Generator-p", f"pv {n}") >= 0)
        bill += (sold * by_hour(given["export_price"][n])).sum()
    if total >= 0:
        model.add_constraints(
            given["total_share"][n] * bill - plan.sel(column=total, drop=True) <= 0
        )
model.add_objective(objective, overwrite=True)
network.optimize.solve_model()
print(model.objective.value + given["offset"] + given["fixed_charges"].sum())

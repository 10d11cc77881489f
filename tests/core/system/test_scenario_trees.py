"""Factors and trees that are refused."""

import numpy as np
import pytest

import gridwright
from support.islands import factor, generator, island

GAS = generator("gas", fuel_price=1)  # 240 a year.


def swap(name, **keys):
    return {"name": name, "outcomes": [{"probability": 1, "series": {"flat": "flat"}}], **keys}


def nest(outer, inner):
    outer["outcomes"][0]["then"] = [inner]
    return outer


def coin(name, **keys):
    return factor(name, "load", (0.5, 1), (0.5, 2), **keys)


NAMED_TWO = {"name": "x", "outcomes": [{"probability": 0.5, "name": "2"}, {"probability": 0.5}]}


@pytest.mark.parametrize(
    ("factors", "words"),
    [
        ([factor("x", "load", (0.5, 1), (0.4, 2))], "sum to 0.9"),
        ([nest(coin("x"), factor("y", "load", (0.7, 1)))], r"then\[0\].outcomes: .*sum to 0.7"),
        ([coin(f"x{n}") for n in range(40)], "1,099,511,627,776 scenarios"),
        ([nest(coin("x", known_from_year=3), coin("y", known_from_year=2))], "would reveal"),
        ([nest(coin("x"), coin("y")), coin("y")], "'y' is used twice"),
        ([nest(coin("x"), coin("x"))], "'x' is used twice"),
        ([nest(coin("x"), swap("y")), swap("z")], "two factors swap 'flat'"),
        ([NAMED_TWO], "two outcomes are called '2'"),
        ([coin("x", of=["b"])], "unknown name 'b'"),
        ([{"name": "x", "outcomes": [{"probability": 1, "growth": 0.1}]}], "which quantity"),
    ],
)
def test_bad_factors_are_refused_on_loading(factors, words):
    with pytest.raises(gridwright.StudyError, match=words):
        island([GAS], factors)


def test_a_shared_dispatch_needs_one_load():
    with pytest.raises(gridwright.StudyError, match="cannot share a dispatch"):
        island([GAS], uncertainty={"factors": [coin("x")], "dispatch": "shared"})


def test_too_many_operating_problems_are_refused_on_loading():
    factors = [factor(f"x{n}", "load", (0.5, 1), (0.5, 1 + 2.0**-n)) for n in range(14)]
    with pytest.raises(gridwright.StudyError, match="operating periods"):
        island([GAS], factors, data={"flat": np.ones(8760)})

"""Every public class and function has an example, and an entry for each of its parameters."""

import inspect
import re

import pytest

import markovinv as mi

PUBLIC = {
    f"{module.__name__}.{name}": thing
    for module in (mi, mi.approx, mi.checks, mi.explain, mi.models, mi.plot)
    for name in module.__all__
    if callable(thing := getattr(module, name))
    and not (inspect.isclass(thing) and issubclass(thing, Exception))
}
# Users never construct these, so the arguments of their constructors are not public.
RESULTS = {
    *(
        mi.Backtest,
        mi.Choices,
        mi.Comparison,
        mi.LotSizes,
        mi.NetStock,
        mi.OptimalPolicy,
        mi.Optimum,
        mi.Outlook,
    ),
    *(mi.Performance, mi.Plan, mi.SamplePath, mi.Simulation, mi.StateMatrix, mi.StateVector),
    *(mi.LocationPerformance, mi.NetworkPerformance),
    *(mi.BestRule, mi.Draw, mi.MeanFlows, mi.SimulatedFlows),
    *(mi.FittedChain, mi.SolvedProcess, mi.TradeOff, mi.explain.Explanation),
}


def sections(docstring):
    _, *parts = re.split(r"(?m)^(\w[\w ]*)\n-{3,}$", inspect.cleandoc(docstring))
    return dict(zip(parts[::2], parts[1::2], strict=True))


@pytest.mark.parametrize("name", PUBLIC)
def test_has_an_example_and_names_its_parameters(name):
    thing = PUBLIC[name]
    found = sections(thing.__doc__ or "")
    assert ">>> " in found.get("Examples", "")
    if thing not in RESULTS:
        entries = found.get("Parameters", "") + found.get("Attributes", "")
        lines_of_names = re.findall(r"(?m)^\S.*", entries)
        named = set(re.findall(r"\w+", " ".join(lines_of_names)))
        assert set(inspect.signature(thing).parameters) - named == set()

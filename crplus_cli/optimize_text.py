"""The bounds that ``crplus optimize`` is given, and its result for reading."""

from __future__ import annotations

from typing import Any

from crplus_fast import InputError
from crplus_fast.optimization.constraints import DEFAULT_BOUNDS, Bounds, check_bounds

from .console import money, percent, print_fields, print_table, say
from .job import Job
from .run_text import setting_fields

_SOLVERS = ("sampled", "analytic")


def parse_bounds(given: list[str]) -> tuple[Bounds, dict[str, Bounds]]:
    """The bounds for all groups, and those for named ones."""
    found: dict[str | None, Bounds] = {}
    for text in given:
        name, named, pair = text.rpartition("=")
        try:
            lower, upper = map(float, pair.split(","))
        except ValueError:
            raise InputError(
                f"--bounds takes LOW,HIGH or GROUP=LOW,HIGH, such as 0.7,1.3, not {text!r}"
            ) from None
        key, whose = (name, repr(name)) if named else (None, "all groups")
        if key in found:
            raise InputError(f"--bounds is given twice for {whose}")
        found[key] = check_bounds(f"the bounds of {whose}", (lower, upper))
    own = {name: pair for name, pair in found.items() if name is not None}
    return found.get(None, DEFAULT_BOUNDS), own


def print_optimization(job: Job, result: dict[str, Any]) -> None:
    best, level = result["optimum"], percent(result["level"])
    scale = max(result["current"]["es"], best["analytic"]["es"])
    least, most = (money(x, scale) for x in result["expected_loss_range"])
    target = "any" if best["target"] is None else money(best["target"], scale)
    print_fields(
        [
            *setting_fields(job, result, result["model"]),
            ("Scenarios", f"{result['scenarios']:,}, importance-weighted, seed {result['seed']}"),
            ("Budget", money(result["budget"])),
            ("Expected loss", f"{target} (feasible: {least} to {most})"),
        ]
    )
    say()
    header = [result["group_by"], "Exposure", "Bounds", "Sampled weight", "Analytic weight"]
    rows = (
        [
            group["name"],
            money(group["exposure"], result["budget"]),
            f"{group['lower']:g} to {group['upper']:g}",
            *(f"{best[solver]['weights'][group['name']]:.4f}" for solver in _SOLVERS),
        ]
        for group in result["groups"]
    )
    print_table(header, rows)
    say()
    figures = {"expected_loss": "Expected loss", "standard_deviation": "Standard deviation"}
    figures |= {"var": f"VaR {level}", "es": f"ES {level}"}
    allocations = result["current"], best["sampled"], best["analytic"]
    print_table(
        ["Exact figure", "Current", "Sampled optimum", "Analytic optimum"],
        ([name, *(money(x[key], scale) for x in allocations)] for key, name in figures.items()),
    )
    say()
    bound = f"{money(best['lower_bound'], scale)}, after {best['evaluations']:,} evaluations"
    print_fields(
        [
            ("CVaR on the scenarios", money(best["sample_cvar"], scale)),
            ("Lower bound on any ES", bound),
            ("Optimality gap", f"{best['gap']:.4%}"),
        ]
    )
    if result["frontier"]:
        _print_frontier(result, scale)


def _print_frontier(result: dict[str, Any], scale: float) -> None:
    points = dict(enumerate(result["frontier"], 1))
    rows = []
    for number, point in points.items():
        sampled, analytic = point["sampled"], point["analytic"]
        figures = point["target"], sampled["es"], analytic["es"], analytic["var"]
        rows.append([str(number), *(money(x, scale) for x in figures), f"{point['gap']:.4%}"])
    say()
    print_table(
        ["Frontier", "Expected loss", "Sampled ES", "Analytic ES", "Analytic VaR", "Gap"], rows
    )
    say()
    weights = [point["analytic"]["weights"] for point in points.values()]
    print_table(
        ["Analytic weight", *map(str, points)],
        ([name, *(f"{x[name]:.4f}" for x in weights)] for name in weights[0]),
    )

"""The automatic loss unit: a round number at which the figures are those of the unbanded model.

The unbanded figures are unknown, so their distance is estimated by halving the unit. No rounding
rule converges more slowly than the unit shrinks, so the distance is at most about twice the move.
A VaR can also be off by a step that both units smooth over, which `risk.steps` estimates.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum

import numpy as np

from crplus_fast._typing import Floats, Progress
from crplus_fast.banding.bands import row_rates
from crplus_fast.banding.outcomes import has_fixed_lgd, largest_loss, lgd_sources, row_losses
from crplus_fast.banding.rounding import ROUND_OFF, ROUNDING_RULES
from crplus_fast.banding.unbanded import bernoulli_moments
from crplus_fast.conventions import LEVELS, as_float, as_typed, tail_of
from crplus_fast.errors import InputError, Notice, NumericalError, as_flags
from crplus_fast.inputs.layers import Layers
from crplus_fast.inputs.lgd import LGDColumns
from crplus_fast.limits import ABSURD_VARIANCE, MAX_GRID_POINTS, PastLimitError, check_size
from crplus_fast.methods.gap import solved_points
from crplus_fast.methods.problem import Problem, prepare, problem_type
from crplus_fast.methods.reach import LEAST_CAPPED_TAIL, cap_above
from crplus_fast.methods.task import Task
from crplus_fast.models.factors import GammaLoadings
from crplus_fast.risk.halving import Sketch, is_lumpy, jump_near, moved
from crplus_fast.risk.steps import Steps

#: The relative distance from the unbanded model that is aimed at. That of the contributions is
#: their summed absolute error over the ES. That of the capital is over `_capital_scale`.
TARGETS = {"VaR": 1e-3, "ES": 1e-3, "the economic capital": 1e-3, "the ES contributions": 5e-3}
#: A VaR lies on the lattice, and may be this many units off although halving does not move it.
_VAR_UNITS = 1.5
#: The longest grid where the cost grows as its square: some seconds.
_LONGEST_QUADRATIC = 600_000
#: The longest grid under an `ABSURD_VARIANCE`, so that a slip costs little time.
_LONGEST_ABSURD = 50_000
#: The most sectors times bands, or times grid points: about a second of work.
_MOST_CELLS = 2e7
#: The most rows times bands with beta LGDs, each of which is an integral: some seconds of work.
_MOST_BETA_BANDS = 1e7
#: Where a borrower's LGDs differ, each of them costs this many integrals for each band.
_SUMMED_COST = 10
#: From this many rows on, `reach` takes beta LGDs at their means, as the integrals take seconds.
_MANY_BETA_ROWS = 5000
#: Random LGDs would fill a table of more sectors times bands, so the grid is looked at first.
_LARGE_TABLE = 2e6
#: Each step at least halves or doubles the unit, so no search that gets anywhere takes this many.
_MOST_STEPS = 29
#: The losses are compared to nine digits, so a smaller divisor of those is likely a coincidence.
_LEAST_DIVISOR = 100


@dataclass(frozen=True, eq=False)
class Choice:
    """The problem at the chosen unit, and what is known about that unit.

    Attributes
    ----------
    change
        The largest relative move of ES on halving the unit. None if it was not halved.
    target_met
        Whether the unit is estimated to meet `TARGETS`. None if that is not claimed.
    var_moves
        By level, the summed move of the VaR contributions on halving, where it was measured.
    unbanded_moments
        The mean and the variance with no loss rounded, if the search needed them.
    """

    problem: Problem
    change: float | None
    notes: tuple[Notice, ...] = ()
    target_met: bool | None = None
    var_moves: Mapping[float, float] = field(default_factory=dict)
    unbanded_moments: tuple[float, float] | None = None


def choose(
    task: Task, levels: Sequence[float] = LEVELS, progress: Progress | None = None
) -> Choice:
    """Band at the task's unit or, if it has none, at the automatic one for these levels.

    The search guesses from the moments, then tests by halving and refines until the test passes.
    Losses that all lie on a coarse enough lattice get that lattice, and no banding error.
    """
    if task.unit is not None:
        _check_given(task, task.unit)
        return Choice(prepare(task, as_float(task.unit)), None)
    mean, variance = problem_type(task).unbanded_moments(task)
    if mean == 0:
        return Choice(prepare(task, 1.0), 0.0, target_met=True)
    sizes = _Sizes.of(task, mean, math.sqrt(variance))
    search = _Search(task, levels, sizes, unit=_first_guess(task, sizes))
    stop = None
    while stop is None:
        try:
            stop = _step(search, progress)
        except PastLimitError:
            stop = _Stop.PAST_LIMIT
    return replace(_conclude(search, stop), unbanded_moments=(mean, variance))


class _Stop(Enum):
    """Why the search ended."""

    OWN_LATTICE = "the losses lie on a workable lattice, so nothing is rounded"
    TARGETS_MET = "halving the unit moves no figure too far"
    FINEST_UNIT = "no finer unit is workable"
    PAST_LIMIT = "the next unit, or half of it, is past a limit of size"
    OUT_OF_STEPS = "the search gets nowhere"


@dataclass(frozen=True, eq=False)
class _Sizes:
    """What is known before any unit is tried. Amounts are in currency.

    Attributes
    ----------
    mean, deviation
        Those of the total, with no loss rounded.
    rate
        Each layer's expected number of defaults.
    largest, divisor
        The largest loss from one default, and `common_divisor` of all such losses.
    factor_variance
        The largest variance of a factor that scales the PDs of a sector.
    longest_grid
        The most grid points to end with.
    finest_by_table, finest_by_rows
        The units below which sectors times bands, and rows times bands, are too many.
    """

    mean: float
    deviation: float
    rate: Floats
    largest: float
    divisor: float
    factor_variance: float
    longest_grid: float
    finest_by_table: float
    finest_by_rows: float

    @classmethod
    def of(cls, task: Task, mean: float, deviation: float) -> _Sizes:
        sectors, rate = task.layers.sectors, row_rates(task.layers, task.conventions.intensity)
        largest, most_bands = largest_loss(task.layers, rate), _MOST_CELLS / (len(sectors) + 1)
        factor_variance, products = 0.0, 1
        if task.model.defaults == "poisson":
            # Equal sectors will do, although a model may weigh them by their expected losses.
            factors = task.model.factors(sectors, np.ones(len(sectors)))
            factor_variance = float(factors.covariance().max(initial=0))
            products += factors.long_products
        longest: float = problem_type(task).longest_grid
        if factor_variance > ABSURD_VARIANCE:
            longest = min(longest, _LONGEST_ABSURD)
        elif largest > deviation:
            # Such losses leave gaps, which need the recursion.
            longest = min(longest, _LONGEST_QUADRATIC / math.sqrt(products), most_bands)
        return cls(
            mean,
            deviation,
            rate,
            largest,
            divisor=common_divisor(task.layers),
            factor_variance=factor_variance,
            longest_grid=longest,
            # The bands must stay within the limit at half the unit too.
            finest_by_table=largest / min(most_bands, MAX_GRID_POINTS / 2.1),
            finest_by_rows=_finest_by_rows(task, rate),
        )


@dataclass(eq=False)
class _Search:
    """The state that the steps work on.

    Attributes
    ----------
    unit, steps_taken
        The unit to try next, and how many steps led to it.
    unrounded
        The problem on the losses' own lattice, once that is accepted.
    sketch, trial
        The latest of each. Once there is a sketch, the unit only gets finer.
    staircases, chance_of_loss
        What is known of the unbanded distribution: its steps by level, and P(L > 0). Each is
        computed when it is first needed.
    """

    task: Task
    levels: Sequence[float]
    sizes: _Sizes
    unit: float
    steps_taken: int = 0
    unrounded: Problem | None = None
    sketch: Sketch | None = None
    trial: _Trial | None = None
    staircases: dict[float, Steps] = field(default_factory=dict)
    chance_of_loss: float | None = None


@dataclass(frozen=True, eq=False)
class _Trial:
    """One unit, compared with half of it.

    `change` is the move of ES, and `errors` estimates each distance that `TARGETS` names. The unit
    `is_blind` if it rounds a VaR to 0 and is larger than the ES there: no digit of either is known.
    """

    problem: Problem
    change: float
    errors: Mapping[str, float]
    var_moves: Mapping[float, float]
    is_blind: bool

    @property
    def excess(self) -> float:
        """The worst error over its target."""
        return float(max(error / TARGETS[name] for name, error in self.errors.items()))


def _first_guess(task: Task, sizes: _Sizes) -> float:
    far = sizes.mean + 3 * sizes.deviation
    # Stochastic rounding adds a variance of unit^2 / 6 a default, and at most unit * mean in
    # all. ES moves with the standard deviation; this much more keeps it within the target.
    allowed = 0.3 * TARGETS["ES"] * sizes.deviation * far
    by_es = max(math.sqrt(6 * allowed / float(sizes.rate.sum())), allowed / sizes.mean)
    by_var = far * TARGETS["VaR"] / _VAR_UNITS
    # Until a VaR is known, one huge loss or a long tail must not make the trial expensive.
    by_grid = 20 * far / problem_type(task).longest_grid
    floor = max(sizes.largest / 2000, by_grid, sizes.finest_by_rows)
    return round_down(max(min(by_es, by_var), floor))


def _step(search: _Search, progress: Progress | None) -> _Stop | None:
    """Try `search.unit`. Either give the reason to stop, or set the unit to try next."""
    if search.steps_taken == _MOST_STEPS:
        return _Stop.OUT_OF_STEPS
    search.steps_taken += 1
    search.unrounded = _on_own_lattice(search)
    if search.unrounded is not None:
        return _Stop.OWN_LATTICE

    unit, sketch = search.unit, search.sketch
    # Half of one unit is often the next to be tried, and then its sketch is at hand.
    if sketch is None or sketch.unit != unit:
        problem = prepare(search.task, unit)
        if sketch is None and _needs_coarser_unit(search, problem):
            search.unit = _finest_workable(search, problem)
            return None
        sketch = search.sketch = _sketch(search, problem)
    finest = _finest_workable(search, sketch.problem)
    search.unit = max(_resolving_unit(search, sketch), finest)
    if search.unit < unit:
        return None

    half = prepare(search.task, float(as_typed(unit) / 2))
    search.sketch = _sketch(search, half)
    search.trial = _compare(search, sketch, search.sketch)
    excess = search.trial.excess
    if progress is not None:
        progress("choosing the loss unit", search.steps_taken, search.steps_taken + (excess > 1))
    if excess <= 1:
        return _Stop.TARGETS_MET
    # Most errors fall as the square of the unit.
    search.unit = max(round_down(unit * max(0.1, min(0.5, excess**-0.5))), finest)
    return None if search.unit < unit else _Stop.FINEST_UNIT


def _conclude(search: _Search, stop: _Stop) -> Choice:
    """The best unit that was tried, with what it leaves in doubt."""
    task, trial = search.task, search.trial
    if search.unrounded is not None:
        # An interpolated VaR depends on the lattice even where no loss is rounded.
        claimed = None if task.conventions.quantile == "interpolated" else True
        return Choice(search.unrounded, 0.0, target_met=claimed)
    if trial is None:
        problem = prepare(task, search.unit) if search.sketch is None else search.sketch.problem
        return Choice(problem, None, (_unsettled("it could not be halved"),), target_met=False)
    unit = trial.problem.bands.unit
    if trial.is_blind:
        text = (
            "the tail reaches so far beyond the usual losses that the finest workable loss unit, "
            f"{unit:g}, is larger than the ES; check the largest exposures and the sector "
            "variances, ask for higher levels, or give --unit"
        )
        raise task.layers.origin.error(Notice("no-workable-unit", text))
    missed = []
    for name, error in trial.errors.items():
        if error > TARGETS[name]:
            amount = f"{error:.2%}" if error < 1 else "any amount"
            missed.append(f"{name} may be off by {amount}")
    notes = []
    if missed:
        notes.append(_unsettled(f"at the unit {unit:g}, {', and '.join(missed)}"))
    if missed and search.sizes.factor_variance > ABSURD_VARIANCE:
        text = (
            "the automatic loss unit was kept coarse, because a factor has the variance "
            f"{search.sizes.factor_variance:,.6g}; a variance is a fraction, so a volatility of "
            "50% is 0.25. If the variance is meant, give a smaller --unit"
        )
        notes.append(Notice("absurd-variance", text))
    is_met = stop is _Stop.TARGETS_MET
    return Choice(trial.problem, trial.change, tuple(notes), is_met, trial.var_moves)


def _unsettled(finding: str) -> Notice:
    return Notice(
        "unsettled-unit",
        "no loss unit of a workable size brings VaR, ES and economic capital within 0.1% of the "
        f"unbanded model, and the ES contributions within 0.5%: {finding}. A smaller unit takes "
        "longer but gives more digits, and levels whose VaRs are far apart are best run one at a "
        "time. The rounding 'stochastic' and the shortfall 'coherent' settle soonest",
    )


def _on_own_lattice(search: _Search) -> Problem | None:
    """The problem on the losses' own lattice, if that is workable and not much finer."""
    sizes = search.sizes
    if sizes.divisor < max(search.unit / 10, sizes.finest_by_table):
        return None
    problem = prepare(search.task, sizes.divisor)
    if sizes.divisor >= search.unit and sizes.factor_variance <= ABSURD_VARIANCE:
        return problem
    return problem if _work_in_points(search, problem) <= sizes.longest_grid else None


def _needs_coarser_unit(search: _Search, problem: Problem) -> bool:
    """Whether the grid is too long. If rounding raises the mean, a coarser unit may not help."""
    keeps_mean = ROUNDING_RULES[search.task.conventions.rounding].keeps_mean
    return keeps_mean and _work_in_points(search, problem) > search.sizes.longest_grid


def _finest_workable(search: _Search, problem: Problem) -> float:
    """The finest round unit that is workable, judged from the problem at another unit."""
    sizes = search.sizes
    by_grid = problem.bands.unit * _work_in_points(search, problem) / sizes.longest_grid
    return _round_up(max(by_grid, sizes.finest_by_table, sizes.finest_by_rows / 5))


def _work_in_points(search: _Search, problem: Problem) -> float:
    """About the length of a full grid that is as much work as the solution will be."""
    cap = _cap(search, problem.bands.unit)
    if problem.gains_by(cap) and tail_of(max(search.levels)) >= LEAST_CAPPED_TAIL:
        problem = problem.capped(cap)
    points = problem.grid_points()
    if problem.defaults != "poisson" or not points:
        return points
    # The points in a gap take no work, but count towards the limit, at half the unit too.
    return max(solved_points(problem.pgf), points * 2 * search.sizes.longest_grid / MAX_GRID_POINTS)


def _sketch(search: _Search, problem: Problem) -> Sketch:
    return Sketch.of(problem, search.levels, _cap(search, problem.bands.unit))


def _cap(search: _Search, unit: float) -> int:
    """A lattice point above the highest VaR: by the latest sketch, or Cantelli's inequality."""
    if search.sketch is not None:
        return cap_above((search.sketch.highest_point + 1) * search.sketch.unit / unit)
    sizes, tail = search.sizes, tail_of(max(search.levels))
    return cap_above((sizes.mean + sizes.deviation / math.sqrt(tail)) / unit)


def _resolving_unit(search: _Search, sketch: Sketch) -> float:
    """The coarsest round unit of which every VaR and capital of the sketch has enough."""
    points = [_capital_scale(search, sketch, level) for level in _positive_levels(search, sketch)]
    if not points:
        return sketch.unit
    return round_down(min(points) * sketch.unit * TARGETS["VaR"] / _VAR_UNITS)


def _capital_scale(search: _Search, sketch: Sketch, level: float) -> float:
    """The capital in units. As that can be 0, it is at least the deviation, and at most the VaR."""
    point, deviation = sketch.cuts[level].point, search.sizes.deviation / sketch.unit
    return float(max(min(max(abs(point - sketch.mean), deviation), point), 1))


def _positive_levels(search: _Search, sketch: Sketch) -> list[float]:
    """The levels whose unbanded VaR is above 0."""
    return [
        level
        for level, at in sketch.cuts.items()
        if at.point > 1 or _chance_of_loss(search) > tail_of(level) * (1 + 1e-9)
    ]


def _chance_of_loss(search: _Search) -> float:
    """P(L > 0) with no loss rounded: rounding up turns no loss into 0, and keeps the PDs."""
    if search.chance_of_loss is None:
        rounded_up = prepare(search.task.with_rounding("ceil"), search.sizes.largest)
        search.chance_of_loss = rounded_up.chance_of_loss
    return search.chance_of_loss


def _compare(search: _Search, coarse: Sketch, fine: Sketch) -> _Trial:
    """Estimate the distances of `coarse` from the unbanded model. `fine` has half its unit."""
    pairs = [(coarse.cuts[level], fine.cuts[level]) for level in search.levels]
    change = max(abs(b.es / 2 / a.es - 1) if a.es else 0.0 for a, b in pairs)
    # Both units may round a few large losses alike, so the moments must be near as well.
    mean, variance = coarse.problem.cumulants[:2]
    far = (mean + 3 * math.sqrt(variance)) * coarse.unit
    es_error = 2 * max(change, abs(far / (search.sizes.mean + 3 * search.sizes.deviation) - 1) / 3)
    var_error, capital_error, is_blind = 0.0, 0.0, False
    mean_move = fine.mean / 2 - coarse.mean
    for level, step_error in _step_errors(search, coarse).items():
        at = coarse.cuts[level]
        move = fine.cuts[level].var / 2 - at.var
        var_error = max(var_error, _units_off(move, step_error) / max(at.var, 1))
        capital_off = _units_off(move - mean_move, step_error)
        capital_error = max(capital_error, capital_off / _capital_scale(search, coarse, level))
        if search.task.conventions.shortfall != "coherent":
            spread = search.staircases[level].spread
            es_error = max(es_error, jump_near(coarse.solution, at, spread))
        if at.point == 0:
            # The VaR was rounded away. ES is then the mean over the tail at any such unit,
            # so halving shows nothing; the true VaR may be up to a unit, and ES that far off.
            es_error = max(es_error, 1 / max(at.es, 1))
            is_blind |= at.es < 1
    var_moves, es_move = _contribution_moves(coarse, fine)
    errors = dict(zip(TARGETS, (var_error, es_error, capital_error, 2 * es_move), strict=True))
    return _Trial(coarse.problem, float(change), errors, var_moves, is_blind)


def _units_off(move: float, step_error: float) -> float:
    """How far a quantile may be from the unbanded one, if halving moves it by so many units."""
    # Besides a step, a smoothed VaR has the added variance, of which halving takes 3/4.
    return max(2 * abs(move) + 0.5, step_error + abs(move) * 4 / 3, _VAR_UNITS)


def _step_errors(search: _Search, sketch: Sketch) -> dict[float, float]:
    """By level, how many units a positive VaR may be from its step of the unbanded distribution."""
    rounding, unit = search.task.conventions.rounding, sketch.unit
    scales_pds = ROUNDING_RULES[rounding].jumps and ROUNDING_RULES[rounding].keeps_mean
    errors, unscaled = {}, None
    for level in _positive_levels(search, sketch):
        if level not in search.staircases:
            search.staircases[level] = _staircase(search, sketch, level)
        steps = search.staircases[level]
        if not (scales_pds and steps.are_marked):
            errors[level] = steps.error(unit, rounding)
            continue
        # Scaled PDs can move the VaR to another step at both units alike.
        if unscaled is None:
            unscaled = _sketch(search, prepare(search.task.with_rounding("stochastic"), unit))
        shift = abs(unscaled.cuts[level].var - sketch.cuts[level].var)
        errors[level] = shift + steps.error(unit, "stochastic")
    return errors


def _staircase(search: _Search, sketch: Sketch, level: float) -> Steps:
    layers, sizes, factors = search.task.layers, search.sizes, sketch.problem.pgf.factors
    if search.task.model.defaults != "poisson":
        # These factors do not scale the PDs, so one gamma that gives the same variance stands in.
        systematic = max(sizes.deviation**2 - bernoulli_moments(layers)[1], 0) / sizes.mean**2
        none = np.zeros(len(layers.sectors))
        factors = GammaLoadings(none, none, np.ones((len(none), 1)), np.array([systematic]))
    # The room is for a single loss that is the VaR, and was rounded down.
    var = (sketch.cuts[level].point + 2) * sketch.unit
    return Steps.near(var, layers, sizes.rate, factors)


def _contribution_moves(coarse: Sketch, fine: Sketch) -> tuple[dict[float, float], float]:
    """How far the VaR contributions move at each level, and the ES contributions at the worst."""
    var_moves, es_move = {}, 0.0
    for level, at in coarse.cuts.items():
        # Where the distribution is smooth, the contributions settle with the ES.
        if not is_lumpy(coarse.problem, coarse.solution, at.point):
            continue
        try:
            before, after = coarse.contributions[level], fine.contributions[level]
        except NumericalError:
            # The VaR is too unlikely for a sketch to resolve, so nothing is known.
            es_move = math.inf
        else:
            var_moves[level] = moved(before[0], after[0])
            es_move = max(es_move, moved(before[1], after[1]))
    return var_moves, es_move


def _check_given(task: Task, unit: float) -> None:
    if not 1e-30 <= unit <= 1e30:
        raise InputError(f"the loss unit must be a positive number from 1e-30 to 1e30, not {unit}")
    bands = largest_loss(task.layers, row_rates(task.layers, task.conventions.intensity)) / unit
    if bands * (len(task.layers.sectors) + 1) > _LARGE_TABLE and not has_fixed_lgd(task.layers):
        points = reach(task) / unit
        # The coarse estimate errs high, hence the margin.
        if points > 4 * MAX_GRID_POINTS:
            check_size("grid points", points, MAX_GRID_POINTS)


def too_fine(task: Task, error: PastLimitError) -> InputError:
    """The refusal of a unit that is past a limit, with one that would work."""
    better = _workable(task)
    better = max(better, round_down(5 * (task.unit or better / 5)))
    remedy = {"unit": f"{better:.15g}"}
    # Where every default loses at least one unit, a larger unit may not shorten the grid.
    keeps_mean = ROUNDING_RULES[task.conventions.rounding].keeps_mean
    if not keeps_mean and prepare(task, better).grid_points() > MAX_GRID_POINTS / 20:
        remedy["rounding"] = "stochastic"
    asked = "the automatic loss unit" if task.unit is None else f"the loss unit {task.unit:.15g}"
    text = f"{asked} needs {error}; a larger one would work, such as {as_flags(remedy)}"
    return task.layers.origin.error(Notice("unit-too-fine", text, remedy))


def _workable(task: Task) -> float:
    """A round unit that every method can afford: some 100,000 points, or fewer for Bernoulli."""
    points = min(problem_type(task).longest_grid / 20, 1e7 / (len(task.layers.sectors) + 1))
    by_rows = _finest_by_rows(task, row_rates(task.layers, task.conventions.intensity))
    return round_down(2.5 * max(reach(task) / points, by_rows))


def reach(task: Task) -> float:
    """About where the grid ends, in currency, from a coarse banding that takes no memory."""
    layers = task.layers
    largest = largest_loss(layers, row_rates(layers, task.conventions.intensity))
    if not largest:
        return 0.0
    if len(layers) > _MANY_BETA_ROWS:
        lgd = layers.lgd_columns
        layers = replace(
            layers, lgd_columns=LGDColumns(lgd.mean, lgd.trials, None, lgd.law, lgd.laws)
        )
    problem = prepare(replace(task, layers=layers).with_rounding("stochastic"), largest / 64)
    return max(problem.grid_points(), 64) * largest / 64


def _finest_by_rows(task: Task, rate: Floats) -> float:
    """The unit below which rows times bands, the cost of beta LGDs and convolution, is too high."""
    layers, most = task.layers, problem_type(task).most_row_bands
    has_beta = any(not lgd.is_fixed and lgd.is_beta.any() for lgd, _ in lgd_sources(layers))
    if not has_beta and most == math.inf:
        return 0.0
    losses = row_losses(layers, rate)
    finest = float(losses.sum()) / most
    if has_beta:
        cost = 1 if layers.sums is None else np.maximum(_SUMMED_COST * layers.sums.size, 1)
        finest = max(finest, float((losses * cost).sum()) / _MOST_BETA_BANDS)
    return finest


def round_down(value: float) -> float:
    """The largest 1, 2 or 5 times a power of ten that is at most `value`."""
    leading, power = f"{value:.12e}".split("e")
    return float(f"{max(x for x in (1, 2, 5) if x <= float(leading))}e{power}")


def _round_up(value: float) -> float:
    """The least 1, 2 or 5 times a power of ten that is at least `value`."""
    below = round_down(value)
    return below if below >= value else round_down(2.5 * below)


def common_divisor(layers: Layers) -> float:
    """The largest decimal that divides every loss, or 0 if there is none of a useful size."""
    if not has_fixed_lgd(layers):
        return 0.0
    for rows in (slice(64), slice(None)):
        loss = layers.exposure[rows] * layers.lgd[rows]
        loss *= (layers.pd[rows] > 0) & (layers.count[rows] > 0)
        if not loss.any():
            continue
        power = math.floor(math.log10(loss.max())) - 8
        scaled = loss / 10.0**power
        whole = np.rint(scaled)
        if (np.abs(scaled - whole) > ROUND_OFF * scaled).any():
            return 0.0
        divisor = int(np.gcd.reduce(whole.astype(np.int64)))
        if divisor < _LEAST_DIVISOR:
            return 0.0
    return float(f"{divisor}e{power}") if loss.any() else 0.0

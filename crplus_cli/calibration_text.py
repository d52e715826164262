"""The results of ``crplus calibrate`` and ``crplus compare``, for reading."""

from __future__ import annotations

from dataclasses import asdict

import numpy as np

from crplus_fast import Conventions, Covariance, LossDistribution, OneFactor, Portfolio
from crplus_fast.calibration import Comparison, DefaultFrequency, Fit, sector_table

from .calibration_job import Calibration
from .console import money, percent, print_fields, print_table, say
from .run_text import input_fields

#: A matrix of more sectors than this is left to JSON and the output files.
SECTORS_SHOWN = 12


def print_comparison(
    portfolio: Portfolio, comparison: Comparison, conventions: Conventions, *, automatic: bool
) -> None:
    laws = comparison.distributions
    print_fields(
        [
            *input_fields(portfolio),
            (
                "Loss unit",
                f"{comparison.loss_unit:,.15g} ({'automatic' if automatic else 'given'})",
            ),
            ("Conventions", ", ".join(f"{k} {v}" for k, v in asdict(conventions).items())),
        ]
    )
    say()
    columns = [_figures(law, comparison) for law in laws.values()]
    rows = [[name, *(column[name] for column in columns)] for name in columns[0]]
    rows.append(["Method", *(law.method for law in laws.values())])
    print_table(["", *laws], rows)
    if any(law.approximate for law in laws.values()):
        say("~ marks an approximation.")
    if comparison.fits:
        say()
        _print_fits(comparison.fits)
    if comparison.failures:
        say()
        say(f"Left out, as the warnings explain: {', '.join(comparison.failures)}")


def print_calibration(found: Calibration) -> None:
    if found.portfolio is not None:
        print_fields(input_fields(found.portfolio))
        say()
    if found.portfolio is not None and found.variances:
        say("Sector variances from pd_sd")
        rows = (
            [
                sector,
                *("n/a" if x is None else f"{x[sector]:.6g}" for x in found.variances.values()),
            ]
            for sector in found.portfolio.sectors
        )
        print_table(["Sector", *found.variances], rows)
        say()
    if found.frequency is not None:
        _print_frequency(found.frequency)
        say()
    if (series := found.series) is not None:
        say(f"Default rates over {series.periods:,} periods")
        columns = series.mean_rate, series.covariance.variances, series.autocorrelation
        rows = ([k, *(f"{x[k]:.4g}" for x in columns)] for k in series.covariance.sectors)
        print_table(["Sector", "Mean rate", "Variance", "Autocorrelation"], rows)
        say()
        _print_matrix("Covariance of the rates over their means", series.covariance)
    if found.fits and found.model is not None:
        _print_fits(found.fits)
        say()
        _print_chosen(found.fits[found.model.name], found.shapes)


def _figures(law: LossDistribution, comparison: Comparison) -> dict[str, str]:
    scale = max(
        x.expected_shortfall(max(comparison.levels)) for x in comparison.distributions.values()
    )
    about = "~" if law.approximate else ""
    figures = {"Expected loss": money(law.mean(), scale), "Std deviation": money(law.std(), scale)}
    for name, measure in (("VaR", law.value_at_risk), ("ES", law.expected_shortfall)):
        figures |= {
            f"{name} {percent(x)}": about + money(measure(x), scale) for x in comparison.levels
        }
    return figures


def _print_frequency(found: DefaultFrequency) -> None:
    say("Default frequency, by maximum likelihood")
    seen = f"{found.defaults:,} defaults among {found.obligors:,} in {found.periods:,} periods"
    fields = [("Observed", seen), ("PD", f"{found.pd:.6g}")]
    fields.append(("Standard error", f"{found.standard_error:.6g}"))
    for name, (lower, upper) in (("asymptotic", found.asymptotic), ("exact", found.exact)):
        fields.append((f"{percent(found.confidence)} {name}", f"{lower:.6g} to {upper:.6g}"))
    if found.dispersion is not None:
        fields.append(("Dispersion", f"{found.dispersion:.3g} (1 for independent defaults)"))
    print_fields(fields)


def _print_fits(fits: dict[str, Fit]) -> None:
    rows = []
    for name, fit in fits.items():
        rows.append([name, fit.method, f"{fit.residual:.3g}", _common_parameter(fit)])
    print_table(["Model", "Fit", "Residual", "Common parameter"], rows, left=(0, 1, 3))
    if bounds := [(name, text) for name, fit in fits.items() for text in fit.bounds]:
        say()
        say("Bounds that bind")
        print_fields(bounds)


def _common_parameter(fit: Fit) -> str:
    parameters = fit.model.parameters()
    if isinstance(fit.model, OneFactor):
        return f"variance {fit.fitted.matrix[0, 0]:.6g}"
    if "common_variance" in parameters:
        return f"variance {parameters['common_variance']:.6g}"
    if "common_shape" not in parameters:
        return ""
    text = f"shape {_shapes(parameters['common_shape'])}"
    if fit.shape_limit is not None:
        text += f" ({fit.shape_rule}; free below {_shapes(fit.shape_limit)})"
    return text


def _shapes(shapes: float | tuple[float, ...]) -> str:
    return "/".join(f"{x:.6g}" for x in np.ravel(shapes))


def _print_chosen(fit: Fit, shapes: Comparison | None) -> None:
    if isinstance(fit.model, OneFactor):
        return
    table = sector_table(fit.model)
    table = table.drop(name for name in table.columns if name.startswith("common"))
    say(f"Parameters of {fit.model.name}")
    header = [name.replace("_", " ").capitalize() for name in table.columns]
    print_table(header, ([name, *(f"{x:.6g}" for x in rest)] for name, *rest in table.rows()))
    say()
    _print_matrix("Fitted covariance", fit.fitted)
    if shapes is not None:
        _print_shapes(shapes)
    elif fit.shape_limit is not None:
        say("Give a portfolio to see how far the common shape moves VaR.")


def _print_shapes(shapes: Comparison) -> None:
    say(f"Common shapes that fit equally well, at the loss unit {shapes.loss_unit:,.15g}")
    rows, laws = [], shapes.distributions
    for label, law in laws.items():
        figures = dict(list(_figures(law, shapes).items())[2:])
        rows.append([label, _shapes(law.model.parameters()["common_shape"]), *figures.values()])
    print_table(["Of the limit", "Shape", *figures], rows)
    for level in shapes.levels if "fitted" in laws else ():
        if fitted := laws["fitted"].value_at_risk(level):
            moves = [law.value_at_risk(level) / fitted - 1 for law in laws.values()]
            say(f"VaR {percent(level)} moves by {min(moves):+.1%} to {max(moves):+.1%}.")


def _print_matrix(title: str, covariance: Covariance) -> None:
    names = covariance.sectors
    if len(names) > SECTORS_SHOWN:
        say(f"{title}: a matrix of {len(names)} sectors, which --json prints")
    else:
        say(title)
        rows = zip(names, covariance.matrix, strict=True)
        print_table(["", *names], ([name, *(f"{x:.4g}" for x in row)] for name, row in rows))
    say()

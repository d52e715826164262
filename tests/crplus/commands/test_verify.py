"""``crplus verify PORTFOLIO``: from the request to the published bytes, by every route."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import crplus_fast as fast
import reference
from crplus.commands.run import work
from crplus.jobs.job import Job
from crplus.tables import TableMaker
from crplus_fast.io.tables import shocks
from crplus_fast.models import MODELS, Parameter
from crplus_fast.models.factors import GammaLoadings
from verify import Case, Row, verify_portfolio
from verify.suite import agreement, certificates
from verify.suite.books import granular, granular_models
from verify.testing.random_cases import closed_form_models

FIGURES = {f"reference/{name}" for name in ("moments", "coefficients", "tails", "range")} | {
    f"reference/{name}-{level}"
    for level in (0.99, 0.999)
    for name in ("var", "es", "capital", "contributions-rows", "contributions-sectors")
}
FILES = {
    "loans.csv": """id,exposure,pd,recovery,Sector,Rating,client
=a,410,0.03,0.55,Steel,B,1
b,250,0.01,0.3,steel,A,1
c,730,0.02,0.6,Retail,B,2
d,120,1,0.2,Retail,D,3
e,560,0.05,0.45,Food,C,2
f,90,0.04,0.1,Food,,
""",
    "sectors.csv": "sector,variance\nfood,0.3\nSTEEL,1.1\nunused,9\nretail,0.6\n",
    "covariance.csv": ",Steel,Food,Retail\nRetail,0.4,0.2,0.6\nSteel,1.1,,\nFood,0.35,0.3,\n",
    "shocks.csv": "scenario,sector,rating,pd,lgd,variance,exposure\n"
    "up,,,1.5,1.1,1.2,\nup,steel,,2,3,1.3,1.1\nB only,,b,3,,,0.5\n",
}
LOANS = ("loans.csv", "--unit", 50)


@pytest.fixture
def files(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def passed(outcome):
    """The names of the checks of a full pass."""
    assert outcome.status in (0, 1), outcome.err
    failed = [(x["name"], x["detail"]) for x in outcome.json["checks"] if not x["passed"]]
    assert (outcome.json["verdict"], failed, outcome.json["not_checked"]) == ("passed", [], [])
    return {check["name"] for check in outcome.json["checks"]}


def names(result):
    assert result.passed, [check for check in result.checks if not check.passed]
    return {check.name for check in result.checks}


@pytest.mark.parametrize("model", closed_form_models())
def test_the_manuals_portfolio_passes_in_every_model(crplus, examples, model):
    outcome = crplus(
        *("verify", examples / "csfp-1997/example-1a.csv", "--model", model, "--json"),
        *("--unit", 202389, "--rounding", "csfp", "--quantile", "interpolated", "--budget", 5),
    )
    checked, result = passed(outcome), outcome.json
    assert checked >= FIGURES | {"output/text", "request/ids"}
    assert ("reference/estimator" in checked) == MODELS[model].takes_variances()
    assert all(check["error"] <= check["tolerance"] <= 1e-9 for check in result["checks"])
    assert result["poisson_approximation"] and result["shared"]
    if model == "creditriskplus":
        assert round(result["result"]["levels"][0]["var"]) == 55_311_503


def test_verify_takes_every_option_of_run(crplus):
    def options(command):
        return {x for x in crplus(command, "--help").out.split() if x.startswith("--")}

    assert options("run") <= options("verify")


@pytest.mark.parametrize(
    "options",
    [
        "--group-by rating --distribution out.parquet --contributions out.xlsx --summary s.tsv",
        "--borrower client --defaulted certain --intensity log --certify",
        "--var-allocation shortfall --defaulted certain --quantile interpolated --certify",
        "--borrower client --model poisson --defaults bernoulli --rounding ceil --certify",
        "--shocks shocks.csv --group-by rating --defaulted certain --distribution d-{}.csv",
        "--shocks shocks.csv --model hidden-gamma --common-shape 0.2",
    ],
)
def test_the_options_of_run(crplus, files, options):
    passed(
        crplus(
            "verify", *LOANS, "--sectors", "sectors.csv", *options.split(), "--budget", 2, "--json"
        )
    )


@pytest.mark.parametrize(
    "options",
    [
        "one-factor",
        "compound-gamma",
        "compound-gamma --fit least-squares",
        "compound-gamma --common-variance 0.1",
        "hidden-gamma",
        "hidden-gamma --fit loss-variance",
        "common-factor",
        "common-factor --fit exact-variance --common-factors 2",
        "common-factor --common-shape 0.5",
    ],
)
def test_fits(crplus, files, options):
    request = "--covariance", "covariance.csv", "--model", *options.split(), "--budget", 1
    checked = passed(crplus("verify", *LOANS, *request, "--json"))
    assert "reference/fit" in checked
    assert ("reference/fit-conditions" in checked) == options.startswith("common-factor")


@pytest.mark.parametrize(
    "options",
    [
        "--sectors sectors.csv --defaults bernoulli --defaulted certain",
        "--model gaussian --asset-correlation basel --borrower client --certify",
    ],
)
def test_bernoulli_defaults_under_factors(crplus, files, options):
    assert (
        passed(crplus("verify", "loans.csv", "--unit", 100, *options.split(), "--json")) >= FIGURES
    )


def test_a_shock_that_loses_its_selection_is_found(crplus, files, monkeypatch):
    def without_selectors(table, right=shocks.assign_shocks):
        return [], right(table)[1]

    monkeypatch.setattr(shocks, "assign_shocks", without_selectors)
    request = "verify", *LOANS, "--model", "poisson", "--shocks", "only.csv", "--budget", 1
    (files / "only.csv").write_text("scenario,rating,pd,note\nB only,B,3,why\n")
    assert crplus(*request).status == 1
    assert crplus(*request, "--ignore-column", "shocks:rating").status == 0


def test_several_portfolios(crplus, files):
    (files / "more.csv").write_text("exposure,pd\n100,0.1\n")
    request = "verify", "more.csv", *LOANS, "--model", "poisson", "--report", "report.html"
    outcome = crplus(*request, "--certify", "--json")
    assert {"reference/es-0.99 (more.csv)", "reference/es-0.99 (loans.csv)"} <= passed(outcome)
    assert len(outcome.json["certificates"]) == 2


def test_the_result_is_that_of_run(crplus, files):
    request = *LOANS, "--sectors", "sectors.csv", "--group-by", "sector", "--json"
    assert crplus("verify", *request).json["result"] == crplus("run", *request).json


def scaled(key, by):
    return lambda result, files: result["levels"][0].update({key: result["levels"][0][key] * by})


def changed(name, change):
    def tamper(_, tables):
        right = tables[name].frame
        tables[name] = TableMaker(lambda: change(right()))

    return tamper


#: By the check that must fail, a change to what `run` is about to publish.
TAMPERING = {
    "reference/es-0.99": scaled("es", 1 + 1e-8),
    "reference/capital-0.99": scaled("economic_capital", 1.001),
    "request/parameters": lambda result, _: result["parameters"]["sector_variance"].update(
        Food=0.31
    ),
    "request/totals": lambda result, _: result.update(total_exposure=2000),
    "request/settings": lambda result, _: result["conventions"].update(rounding="ceil"),
    "request/ids": changed("contributions", lambda x: x.with_columns(pl.col("id").reverse())),
    "reference/range": changed("distribution", lambda x: x.head(-1)),
    "reference/contributions-rows-0.99": changed(
        "contributions", lambda x: x.rename({"var_0.99": "es_0.99", "es_0.99": "var_0.99"})
    ),
    "reference/contributions-by-rating-0.99": lambda result, _: result["groups"]["rating"][
        -1
    ].update(rating="lost"),
    "output/text": scaled("var", 2),
    "output/report": scaled("es", 2),
    "reference/full-correlation": lambda result, _: result.update(
        standard_deviation_at_full_correlation=result["standard_deviation"]
    ),
    "reference/stand-alone-rating": lambda result, _: result["groups"]["rating"][0].update(
        {"diversification_0.99": 0.0}
    ),
    "reference/warnings": lambda result, _: result["diagnostics"].update(unit_target_met=False),
}


def test_a_model_without_factors_has_no_independent_sectors(crplus, examples, monkeypatch):
    monkeypatch.setattr(Job, "has_independent_sectors", True)
    book = examples / "csfp-1997/example-2.csv"
    found = crplus("verify", book, "--model", "poisson", "--unit", 1e6, "--json").json
    assert [x["name"] for x in found["checks"] if not x["passed"]] == ["reference/full-correlation"]


@pytest.mark.parametrize("check", TAMPERING)
def test_a_fault_after_the_engine_is_found(crplus, files, monkeypatch, check):
    def run_job(*arguments, right=work.run_job, **options):
        done = right(*arguments, **options)
        TAMPERING[check](done.body, done.table_makers)
        return done

    monkeypatch.setattr(work, "run_job", run_job)
    outputs = "--distribution", "d.csv", "--contributions", "c.csv", "--group-by", "rating"
    outcome = crplus(
        "verify", *LOANS, "--sectors", "sectors.csv", *outputs, "--budget", 1, "--json"
    )
    assert (outcome.status, outcome.json["verdict"]) == (1, "failed")
    assert check in {x["name"] for x in outcome.json["checks"] if x["error"] and not x["passed"]}


@pytest.mark.parametrize(
    "text",
    [
        'Exposure;PD (%);LGD\n"1.234,5 €";1,5;45 %\n2 000 EUR;2;0,3e2 %\n',
        "exposure,pd,lgd,count\n300,0.03,0.6666666666666666,50\n",
        "exposure,pd,lgd,count\n300,0.03,0.6666666666666667,1\n",
        'exposure,pd,w_a,w_b\n"$1,200",150 bp,0.3334,0.6667\n350,2%,-,0.4\n',
        "exposure,pd,lgd,lgd_sd,lgd_trials\n900,0.1,0.4,0.2,\n700,0.1,0.5,,3\n",
    ],
)
@pytest.mark.parametrize("model", ["poisson", "bernoulli"])
def test_cells_as_people_type_them(crplus, tmp_path, text, model):
    (path := tmp_path / "portfolio.csv").write_text(text, "utf-8")
    passed(crplus("verify", path, "--model", model, "--unit", 100, "--json"))


def test_the_verdict_comes_first_and_fits_one_screen(crplus, examples):
    request = "verify", examples / "csfp-1997/example-2.csv", "--unit", 1e6, "--budget", 1
    for options, verdict in (((), "PASSED: all"), (("--method", "saddlepoint"), "FAILED")):
        lines = crplus(*request, *options).out.splitlines()
        assert lines[0].startswith(verdict) and "Both sides share" in lines
        assert len(lines) <= 24
    assert "reference/tails" in crplus(*request, "--verbose").out


def test_strict_fails_a_partial_pass(crplus, examples):
    request = "verify", examples / "csfp-1997/example-1a.csv", "--model", "bernoulli", "--unit", 1e6
    outcome = crplus(*request, "--budget", 1e-6, "--json")
    assert (outcome.status, outcome.json["verdict"]) == (0, "partial")
    assert "reference/es-0.999" in {check["name"] for check in outcome.json["checks"]}
    assert crplus(*request, "--budget", 1e-6, "--strict").status == 1
    assert crplus(*request, "--strict").status == 0


def test_the_automatic_units_claim_is_checked(monkeypatch):
    portfolio = Case(granular(300, 2, 30), fast.Poisson()).portfolio
    result = verify_portfolio(portfolio, fast.Poisson(), levels=0.99, budget=2)
    assert {"unit/measures-0.99", "unit/contributions-0.99"} <= names(result)

    def coarse(*arguments, right=fast.loss_distribution, **options):
        return right(*arguments, **options | {"unit": 5})

    monkeypatch.setattr(fast, "loss_distribution", coarse)
    result = verify_portfolio(portfolio, fast.Poisson(), levels=0.99, budget=2)
    failed = {check.name for check in result.checks if not check.passed}
    assert failed == {"unit/measures-0.99", "unit/contributions-0.99"}


@pytest.mark.parametrize(
    ("budget", "route"), [(1e4, "series"), (8, "ball arithmetic"), (1e-3, "floating point")]
)
def test_the_budget_chooses_the_precision_and_not_the_checks(budget, route):
    model = granular_models(3)["hidden-gamma"]
    portfolio = Case(granular(60, 3, 8), model).portfolio.replace(lgd=fast.BetaLGD(0.4, 0.2))
    told = []
    result = verify_portfolio(portfolio, model, unit=0.5, budget=budget, announce=told.append)
    assert names(result) >= FIGURES and result.verdict == "passed"
    assert route in told[0]


def test_every_row_of_a_long_portfolio_is_checked_and_the_result_repeats():
    portfolio = Case(granular(12_000, 20, 30), fast.Poisson()).portfolio
    portfolio = portfolio.replace(
        pd_sd=portfolio.pd * np.linspace(0.2, 0.6, len(portfolio)).round(2)
    )
    options = {"unit": 2, "conventions": fast.Conventions(intensity="log"), "budget": 1}
    result, again = (verify_portfolio(portfolio, **options) for _ in range(2))
    assert names(result) >= FIGURES | {"reference/estimator"} and result.verdict == "passed"
    assert result == again


@pytest.mark.parametrize(
    ("rows", "model"),
    [
        ([Row(1, 0.1, count=7440)], fast.Bernoulli()),
        ([*granular(200, 1, 40), Row(7.5, 1), Row(3, 0.9)], fast.Bernoulli()),
        ([Row(5, 0)], fast.Poisson()),
        ([Row(1, 0.5, count=6), Row(1e6, 1e-7)], fast.Poisson()),
    ],
)
def test_extreme_portfolios(rows, model):
    result = verify_portfolio(Case(rows, model).portfolio, model, unit=1, budget=5)
    assert names(result) >= FIGURES and result.verdict == "passed"


def test_a_verification_shows_itself_in_short():
    result = verify_portfolio(fast.Portfolio([5], [0.1]), fast.Poisson(), unit=1)
    total = len(result.checks)
    assert repr(result) == f"<Verification: passed, {total} of {total} checks passed>"
    assert "Shared by both sides" in result._repr_html_()
    assert list(result.to_pandas()["name"]) == [check.name for check in result.checks]
    assert json.loads(json.dumps(result.to_dict()))["verdict"] == "passed"


def test_a_model_of_one_class_a_side_is_verified():
    @dataclass(frozen=True)
    class Economy(fast.Model):
        name = "economy"
        declared = (Parameter("variance", "the variance of the one factor"),)
        variance: float

        def factors(self, sectors, expected_loss):
            none, all_of_it = np.zeros(len(sectors)), np.ones((len(sectors), 1))
            return GammaLoadings(none, none, all_of_it, np.array([self.variance]))

    portfolio = fast.Portfolio([3, 5], [0.1, 0.2])
    with pytest.raises(fast.InputError, match="'economy' has no class in the reference"):
        verify_portfolio(portfolio, Economy(0.5), unit=1)

    @dataclass(frozen=True)
    class Twin(reference.Model):
        name = "economy"
        declared = (reference.Parameter("variance", "c"),)
        variance: float

        @staticmethod
        def factor(variance):
            y = reference.Gamma("Y", mean=1, scale=variance)
            return reference.Factor(y.symbol, common=[y])

    try:
        assert verify_portfolio(portfolio, Economy(0.5), unit=1).verdict == "passed"
        own = [
            x for group in (agreement, certificates) for x in group.checks() if "economy" in x.name
        ]
        assert len(own) == 3 and all(check.run().passed for check in own)
    finally:
        del reference.MODELS["economy"]


def test_an_approximation_fails_the_exact_tolerances(crplus, examples):
    portfolio = examples / "csfp-1997/example-1a.csv"
    outcome = crplus("verify", portfolio, "--unit", 1e6, "--method", "saddlepoint", "--verbose")
    assert outcome.status == 1
    assert "addlepoint is an approximation" in outcome.out


def test_a_method_that_breaks_down_is_a_failed_check(crplus, tmp_path):
    (path := tmp_path / "portfolio.csv").write_text("exposure,pd,count\n1,0.1,10000\n")
    outcome = crplus("verify", path, "--model", "poisson", "--method", "panjer", "--json")
    [check] = outcome.json["checks"]
    assert (outcome.status, outcome.json["passed"], check["passed"]) == (1, False, False)
    assert "underflow" in check["detail"]


@pytest.mark.parametrize("budget", ["0", "-1", "nan", "inf"])
def test_the_budget_must_be_a_positive_number(crplus, examples, budget):
    outcome = crplus("verify", examples / "csfp-1997/example-1a.csv", "--budget", budget)
    assert (outcome.status, outcome.out) == (2, "")


def test_a_var_in_millions_is_the_same_point_under_a_quadrature(crplus, tmp_path):
    (path := tmp_path / "p.csv").write_text(
        "exposure,pd\n1.2,0.02\n0.6,0.05\n4.8,0.008\n3.6,0.004\n"
    )
    passed(crplus("verify", path, "--model", "gaussian", "--asset-correlation", 0.2, "--json"))


def test_a_unit_that_claims_nothing_is_a_skip(crplus, tmp_path):
    (path := tmp_path / "p.csv").write_text("exposure,pd,count\n500,0.02,50\n800,0.01,80\n")
    found = crplus(
        "verify", path, "--model", "poisson", "--quantile", "interpolated", "--json"
    ).json
    assert (found["verdict"], len(found["not_checked"])) == ("partial", 1)


def test_the_intensity_has_no_effect_on_a_fit_for_bernoulli_defaults(crplus, files):
    Path("matrix.csv").write_text(
        ",Steel,Food,Retail\nSteel,1,,\nFood,0.2,0.5,\nRetail,0.4,0.1,0.7\n"
    )
    request = *LOANS, "--covariance", "matrix.csv", "--model", "compound-gamma", "--json"
    plain, other = (
        crplus("run", *request, "--defaults", "bernoulli", *more).json
        for more in ((), ("--intensity", "log"))
    )
    assert (plain["levels"], plain["parameters"]) == (other["levels"], other["parameters"])

"""`crplus derive`: a model's formulas, as SymPy derives them."""

from typing import Annotated

import typer


def derive(
    model: Annotated[
        str,
        typer.Argument(
            metavar="MODEL",
            help="bernoulli, poisson, creditriskplus, one-factor, compound-gamma, hidden-gamma "
            "or common-factor.",
        ),
    ],
    latex: Annotated[bool, typer.Option("--latex", help="Print a LaTeX document.")] = False,
) -> None:
    """Derive a model's PGF, weighted PGFs, moments and recursion from its assumptions."""
    import reference

    if model not in reference.MODEL_NAMES:
        choices = ", ".join(reference.MODEL_NAMES)
        raise typer.BadParameter(
            f"unknown model {model!r}: choose from {choices}", param_hint="MODEL"
        )
    typer.echo(reference.derive(model, "latex" if latex else "text"), nl=False)

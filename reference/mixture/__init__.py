"""Bernoulli defaults under factors (Schmock's Bernoulli mixture), and the Gaussian model.

At every node of a quadrature over the factors, the obligors' PGFs are multiplied out. All terms
are positive. Nothing is interpolated or transformed. The modules, in reading order:

``arithmetic``   polynomials, with a row of coefficients for each node
``rules``        the quadrature rules of a gamma and of a normal variable
``dependence``   which variables a model has, and the conditional PDs
``products``     the product of a group's obligors, and that of all but one
``integral``     the nested sums, and what `LossDistribution` reads from them
"""

from reference.mixture.arithmetic import DOUBLE_DIGITS
from reference.mixture.integral import Mixture

__all__ = ["DOUBLE_DIGITS", "Mixture"]

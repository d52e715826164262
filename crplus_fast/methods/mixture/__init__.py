"""Bernoulli defaults under random factors, by quadrature over the factors.

Given the factors, obligors are independent, so the PGF of the loss is a product. Given the common
factor, the sectors are independent. So each sector needs one quadrature, and the common factor one
more. The modules, in reading order:

``densities``, ``structure``   the factors: a common one, and one for each group of obligors
``outcomes``, ``chances``      the ways to default, and their chances of loss given their factor
``blocks``, ``pools``          obligors that are handled together; a few stand-ins for like ones
``groups``                     all the obligors of one factor
``quadrature``, ``nested``     adaptive panels for one factor, and the two levels together
``moments``                    the cumulants, and each row's share of the first two
``logarithm``, ``few_bands``   the series for small chances, and that for small borrowers
``circle``, ``tilted``         the window of a transform, and a block's PGF on it
``conditional``                a group's loss distribution given its factor
``summing``                    the sum of the groups, given the common factor
``solution``, ``shallow``      the whole distribution with contributions, or only for VaR and ES
``size``, ``problem``          how large the arrays will be, and all this as the engine sees it
"""

"""Bernoulli defaults under random factors, by quadrature over the factors.

Given the factors, obligors are independent, so the PGF of the loss is a product. Given the common
factor, the sectors are independent. So each sector needs one quadrature, and the common factor one
more. The modules, in reading order:

``densities``, ``structure``   the factors: a common one, and one for each group of obligors
``chances``, ``blocks``        the obligors, and their chances of loss given their factor
``pools``, ``groups``          a few stand-ins for many like obligors, and all those of one factor
``quadrature``, ``nested``     adaptive panels for one factor, and the two levels together
``moments``                    the cumulants, and each row's share of the first two
``logarithm``, ``circle``      the series for small chances, and the window of a transform
``few_bands``                  the same series for small borrowers with several layers
``conditional``                a group's loss distribution given its factor
``summing``                    the sum of the groups, given the common factor
``solution``, ``problem``      the whole distribution and its contributions
``size``                       how large the arrays will be
``shallow``                    the same where only VaR and ES are wanted
"""

"""Objectives as a user would write them. Executors cannot import this module, so they must be shipped."""

import numpy as np

from sparsify_spark import Objective


class Norm(Objective):
    def value(self, values, chosen):
        return np.sqrt((values**2 * chosen).sum(axis=1))


class Tension(Objective):
    """What is chosen times what is not: submodular, and not monotone."""

    monotone = False

    def value(self, values, chosen):
        return (values * chosen).sum(axis=1) * (values * ~chosen).sum(axis=1)


class Formula(Objective):
    def __init__(self, formula):
        self.formula = formula

    def value(self, values, chosen):
        return self.formula(values, (values * chosen).sum(axis=1), chosen)

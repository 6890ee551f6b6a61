"""The mathematics of each objective, in NumPy alone. Executors and the driver share it."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from sparsify_spark.errors import InputError, flag, refuse
from sparsify_spark.objectives.capped import BudgetAdditive, SaturatedCoverage
from sparsify_spark.objectives.custom import Custom, is_custom
from sparsify_spark.objectives.cuts import Cut, DirectedCut, HypergraphCut
from sparsify_spark.objectives.family import Family
from sparsify_spark.objectives.feature_based import FeatureBased
from sparsify_spark.objectives.max_type import Coverage, FacilityLocation
from sparsify_spark.objectives.probabilistic import ProbabilisticCoverage
from sparsify_spark.objectives.top_sum import TopSum

FAMILIES: dict[str, type[Family]] = {
    family.name: family
    for family in (
        Coverage,
        FacilityLocation,
        ProbabilisticCoverage,
        SaturatedCoverage,
        BudgetAdditive,
        FeatureBased,
        TopSum,
        Cut,
        DirectedCut,
        HypergraphCut,
    )
}
PARAMETERS = {field.name for family in FAMILIES.values() for field in fields(family)}


def family_of(options: Mapping[str, Any]) -> Family:
    """The family that the `objective` option and its parameters describe."""
    objective = options.get("objective")
    given = {key: options[key] for key in sorted(PARAMETERS) if key in options}
    if is_custom(objective):
        refuse([f"{flag(key)} does not apply to your own objective. Leave it out." for key in given])
        return Custom.of(objective)
    if objective not in FAMILIES:
        problem = "No objective is given" if objective is None else f"There is no objective {objective!r}"
        raise InputError(f"{problem}. Set --objective to one of {', '.join(FAMILIES)}, or package.module:Name.")
    family = FAMILIES[objective]
    own = {field.name for field in fields(family)}
    refuse([f"{flag(key)} does not apply to {objective}. Leave it out." for key in given if key not in own])
    return family(**given)


def stored_family(definition: Mapping[str, Any]) -> Family:
    """The family that a manifest describes. This never imports anything."""
    if is_custom(definition["objective"]):
        return Custom(definition["objective"], definition["monotone"], definition["settings"])
    return family_of(definition)

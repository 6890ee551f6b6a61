"""The mathematics of each objective, in NumPy alone. Executors and the driver share it."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from sparsify_spark.errors import InputError, flag, refuse
from sparsify_spark.objectives.family import Family
from sparsify_spark.objectives.max_type import Coverage, FacilityLocation

FAMILIES: dict[str, type[Family]] = {
    family.name: family
    for family in (
        Coverage,
        FacilityLocation,
    )
}
PARAMETERS = {field.name for family in FAMILIES.values() for field in fields(family)}


def family_of(options: Mapping[str, Any]) -> Family:
    """The family that the `objective` option and its parameters describe."""
    objective = options.get("objective")
    given = {key: options[key] for key in sorted(PARAMETERS) if key in options}
    if objective not in FAMILIES:
        problem = "No objective is given" if objective is None else f"There is no objective {objective!r}"
        raise InputError(f"{problem}. Set --objective to one of {', '.join(FAMILIES)}.")
    family = FAMILIES[objective]
    own = {field.name for field in fields(family)}
    refuse([f"{flag(key)} does not apply to {objective}. Leave it out." for key in given if key not in own])
    return family(**given)

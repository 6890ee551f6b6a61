"""Pick the best few elements from billions of records: sparsify them, solve on the sample, certify on it all.

The names below are the whole public interface. The submodules are private and may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sparsify_spark.answers.result import Result
    from sparsify_spark.api.assigning import assign
    from sparsify_spark.api.building import build, check_objective, run
    from sparsify_spark.api.certifying import certify
    from sparsify_spark.api.extension import lovasz
    from sparsify_spark.api.merging import merge
    from sparsify_spark.api.minimizing import minimize
    from sparsify_spark.api.selecting import select
    from sparsify_spark.api.sparsifier import Sparsifier, evaluate, inspect, load
    from sparsify_spark.display.outputs import export, report
    from sparsify_spark.errors import InputError
    from sparsify_spark.objectives.custom import Objective

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "Objective",
    "Result",
    "Sparsifier",
    "assign",
    "build",
    "certify",
    "check_objective",
    "evaluate",
    "export",
    "inspect",
    "load",
    "lovasz",
    "merge",
    "minimize",
    "report",
    "run",
    "select",
]

# Executors import this package too, so a name's module is loaded only when the name is used.
_HOMES = (
    "errors",
    "objectives.custom",
    "answers.result",
    "api.sparsifier",
    "api.selecting",
    "api.minimizing",
    "api.merging",
    "api.certifying",
    "api.extension",
    "api.building",
    "api.assigning",
    "display.outputs",
)


def __getattr__(name: str) -> Any:
    if name in __all__:
        for home in _HOMES:
            if found := getattr(import_module(f"{__name__}.{home}"), name, None):
                return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

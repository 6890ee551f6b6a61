"""The guarantees in plain words."""

from sparsify_spark.sparsifier.sample import Sample


def promise(sample: Sample) -> str:
    """What the sparsifier guarantees."""
    if sample.lossless:
        return "Every record that matters was kept, so the estimate of any set is its exact value."
    if sample.eta >= 1:
        return "The sample is too small to guarantee its estimates."
    sets = "every set" if sample.k is None else f"every set of at most {sample.k} elements"
    return f"{chance(sample)}, the estimate of {sets} is within {100 * sample.eta:.3g}% of its exact value."


def chance(sample: Sample) -> str:
    return f"With probability {100 * (1 - sample.delta):.10g}%"

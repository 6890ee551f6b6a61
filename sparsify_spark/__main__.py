"""The command as a process of its own."""

import gc
import sys


def command() -> int:
    """The search for garbage takes a sixth of a short job, while the libraries load and as Python ends."""
    gc.set_threshold(200_000)
    from sparsify_spark.cli import main

    try:
        return main()
    finally:
        gc.freeze()


if __name__ == "__main__":
    sys.exit(command())

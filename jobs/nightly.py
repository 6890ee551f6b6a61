"""Build one day's sparsifier, then merge the latest days into a rolling window. Safe to run twice, or for a past day.

    spark-submit jobs/nightly.py --root DIR --day 2026-05-31 --window 30 'events/day={day}' --config job.toml

Everything else goes to `build`, with {day} filled in. The day is stored in DIR/days/DAY and the window in DIR/window.

Where the same users return, make each user's day a record, with `--id day,user`. A merge cannot join one user's days:
to count each user once in the window, build the window in one job.
"""

import argparse
import contextlib
import io
import sys
from datetime import date, timedelta

from sparsify_spark.cli import main
from sparsify_spark.files.location import Location
from sparsify_spark.sparsifier.folder import is_published


def nightly(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("--root", required=True, help="the folder of all the sparsifiers")
    parser.add_argument("--day", required=True, type=date.fromisoformat, help="the day to build")
    parser.add_argument("--window", type=int, default=30, help="how many days to merge, up to the latest (30)")
    parser.add_argument("--config")
    parser.add_argument("--objective")
    parser.add_argument("--json", action="store_true")
    given, rest = parser.parse_known_args(arguments)
    if given.window < 1:
        parser.error(f"--window is {given.window}. Give at least 1.")
    root, day = given.root.rstrip("/"), given.day.isoformat()
    shared = [f"--{key}={value}" for key in ("config", "objective") if (value := getattr(given, key))]
    shared += ["--overwrite", "--json"] if given.json else ["--overwrite"]

    building = [word.replace("{day}", day) for word in rest]
    with contextlib.redirect_stdout(io.StringIO()):  # the window is the result
        if failure := main(["build", *building, *shared, "--batch", day, "--out", f"{root}/days/{day}"]):
            return failure
    # The window is made from the days alone, never from its own past, so nothing can be counted twice.
    stored = stored_days(Location.of(f"{root}/days"))
    days = [f"{root}/days/{day}" for day in stored if stored[-1] - day < timedelta(given.window)]
    return main(["merge", *days, *shared, "--out", f"{root}/window"])


def stored_days(folder: Location) -> list[date]:
    days = []
    for info in folder.children():
        with contextlib.suppress(ValueError):
            day = date.fromisoformat(info.base_name)
            if is_published(folder / info.base_name):
                days.append(day)
    return sorted(days)


if __name__ == "__main__":
    sys.exit(nightly(sys.argv[1:]))

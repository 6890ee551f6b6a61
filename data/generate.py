"""Write the samples in this folder. They are made up, from a fixed seed: python data/generate.py"""

from pathlib import Path

import numpy as np

GOODS = "milk bread eggs coffee apples rice cheese tea pasta butter beans juice".split()  # noqa: SIM905
AISLES = "dairy bakery dairy drinks produce pantry dairy drinks pantry dairy pantry drinks".split()  # noqa: SIM905


def write(name: str, header: str | None, rows: list) -> None:
    lines = [row if isinstance(row, str) else ",".join(map(str, row)) for row in rows]
    (Path(__file__).parent / name).write_text("\n".join([header, *lines] if header else lines) + "\n")


def main() -> None:
    rng = np.random.default_rng(0)
    centres = np.array([52.52, 13.40]) + rng.normal(size=(12, 2)) * [0.04, 0.07]
    trips = centres[rng.integers(6, size=2000)] + rng.normal(size=(2000, 2)) * [0.012, 0.02]
    write("sites.csv", "site,lat,lon", [(f"site-{at + 1:02}", *point) for at, point in enumerate(centres.round(4))])
    write("trips.csv", "trip,lat,lon", [(at + 1, *point) for at, point in enumerate(trips.round(4))])

    popularity = 1 / np.arange(2, len(GOODS) + 2)
    popularity /= popularity.sum()
    baskets = [rng.choice(GOODS, rng.integers(1, 4), replace=False, p=popularity) for _ in range(2000)]
    write("baskets.dat", None, [" ".join(basket) for basket in baskets])
    pairs = [(user + 1, item, rng.integers(1, 10) / 10) for user, basket in enumerate(baskets[:400]) for item in basket]
    write("ratings.csv", "user,item,rating", pairs)
    write("costs.csv", "element,cost", list(zip(GOODS, rng.integers(2, 9, len(GOODS)), strict=True)))
    write("groups.csv", "element,group", list(zip(GOODS, AISLES, strict=True)))

    # Two teams of six, who mostly talk among themselves.
    contacts = [rng.choice(12, 2, replace=False) + 1 for _ in range(40)]
    contacts += [rng.choice(6, 2, replace=False) + 1 + 6 * rng.integers(2) for _ in range(1500)]
    write("contacts.edges", "# source target", [f"{source} {target}" for source, target in contacts])

    minutes = (np.linalg.norm((trips[:60, None] - centres) * [1, 0.6], axis=2) * 300).round().astype(int)
    homes = [(at + 1, rng.integers(1, 9), *(m if m < 30 else "" for m in row)) for at, row in enumerate(minutes)]
    write("minutes.csv", "home,people," + ",".join(f"site-{at + 1:02}" for at in range(12)), homes)
    write("survey.csv", "person," + ",".join(GOODS), [(at + 1, *rng.binomial(4, 0.3, 12) + 1) for at in range(100)])
    lines = [" ".join(map(str, start + np.arange(rng.integers(3, 15)))) for start in rng.integers(1, 60, 25)]
    write("tests.csv", "test,lines", [(f"test_{at + 1}", own) for at, own in enumerate(lines)])


if __name__ == "__main__":
    main()

"""One k-medoids library, as a whole process: python medoid_peer.py NAME K FILE. Prints the rows picked."""

import json
import sys
import time

import numpy as np
from scipy.spatial.distance import cdist

if __name__ == "__main__":
    name, k, path = sys.argv[1], int(sys.argv[2]), sys.argv[3]
    if name == "fasterpam":
        import kmedoids

        points, start = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(1, 2)), time.perf_counter()
        medoids = kmedoids.fasterpam(cdist(points, points), k, random_state=0).medoids
    else:
        from onebatch import OneBatchPAM

        points, start = np.load(path).astype(np.float32), time.perf_counter()
        model = OneBatchPAM(n_medoids=k, distance="euclidean", random_state=0)
        model.fit(points)
        medoids = model.medoid_indices_
    print(json.dumps({"selected": [int(medoid) for medoid in medoids], "seconds": time.perf_counter() - start}))

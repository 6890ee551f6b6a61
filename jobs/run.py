"""Build, select and certify: spark-submit jobs/run.py --config conf/trips.toml"""

import sys

from sparsify_spark.cli import main

if __name__ == "__main__":
    sys.exit(main(["run", *sys.argv[1:]]))

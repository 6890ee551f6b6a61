"""Any command: spark-submit jobs/command.py build --config conf/trips.toml"""

import sys

from sparsify_spark.cli import main

if __name__ == "__main__":
    sys.exit(main())

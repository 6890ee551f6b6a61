import sys

from sparsify_spark.cli import main

sys.exit(main())

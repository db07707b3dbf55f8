"""The production plan with more and more importance on avoiding overtime, solved on Dask.

It needs Dask: `pip install ".[dask]"` in the clone. For a real cluster, give `Client` its
scheduler's address in place of the `LocalCluster`.
"""

import sys

from production_plan import build

import pyomo_fuzzy as pf

try:
    from dask.distributed import Client, LocalCluster
except ImportError:
    sys.exit('This example needs Dask: run pip install ".[dask]" in the clone.')

IMPORTANCES = [0.5, 0.75, 1, 1.5, 2, 3]


def main():
    m = build()
    cases = [{"importances": {"hours": importance}} for importance in IMPORTANCES]
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        results = pf.sweep(m, cases, executor=client.get_executor())
    print(results)


if __name__ == "__main__":
    main()

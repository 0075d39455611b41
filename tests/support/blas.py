"""What the BLAS libraries of this process are set to."""

from threadpoolctl import threadpool_info


def blas_counts():
    """Their numbers of threads. One that is built without threads, as CVXOPT's is, cannot be set."""
    pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    return {pool["num_threads"] for pool in pools if pool.get("threading_layer") != "disabled"}

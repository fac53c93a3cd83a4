import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from stlam_opt._common.blas import one_blas_thread, with_usual_threads


def threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.mark.skipif(not threads(), reason="this BLAS has no thread setting")
def test_the_limit_is_lifted_for_users_code_and_by_the_last_holder():
    with threadpool_limits(2, "blas"):
        first, second = one_blas_thread(), one_blas_thread()
        first.__enter__()
        assert with_usual_threads(threads)() == {2}
        second.__enter__()
        first.__exit__(None, None, None)  # out of order, as two threads may
        assert threads() == {1}
        second.__exit__(None, None, None)
        assert threads() == {2}

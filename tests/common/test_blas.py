from concurrent.futures import ThreadPoolExecutor
from time import sleep

import pytest
from threadpoolctl import ThreadpoolController, threadpool_limits

from stlam_opt._common.parallel.blas import one_blas_thread

LIBRARIES = ThreadpoolController().select(user_api="blas").lib_controllers
pytestmark = pytest.mark.skipif(not LIBRARIES, reason="this BLAS has no thread setting")


def threads():
    return {library.num_threads for library in LIBRARIES}


def test_the_limit_is_lifted_for_users_code_and_after_its_errors():
    with threadpool_limits(2, "blas"):
        with pytest.raises(ZeroDivisionError), one_blas_thread() as with_usual_threads:
            assert with_usual_threads(threads)() == {2} and threads() == {1}
            with_usual_threads(divmod)(1, 0)
        assert threads() == {2}


def test_threads_that_overlap_each_get_the_limit_and_leave_none_behind():
    def work(pause):
        with one_blas_thread() as with_usual_threads:
            with_usual_threads(sleep)(pause)
            return threads()

    def set_threads(counts):  # from a thread that ends, since some libraries obey only the first
        with ThreadPoolExecutor(1) as pool:
            list(pool.map(lambda library, n: library.set_num_threads(n), LIBRARIES, counts))

    before = [library.num_threads for library in LIBRARIES]
    set_threads([2] * len(LIBRARIES))
    try:
        with ThreadPoolExecutor(3) as pool:
            assert list(pool.map(work, [0.001, 0.003, 0.002] * 5)) == [{1}] * 15
        assert threads() == {2}
    finally:
        set_threads(before)

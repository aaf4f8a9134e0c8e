import gc
import os

# Numba makes very many objects as it compiles, and collecting them often is slow.
gc.set_threshold(100_000)

# Tests run side by side, so each keeps to one thread.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")


def pytest_configure():
    """Kernel.direct then refuses other types than in its first call, and corrupts nothing."""
    from matchgym._jit import kernels  # only now, as NumPy must find the variables above
    from tests.type_check import checked_entry

    kernels.unchecked_entry = checked_entry

import gc
import os

# Numba makes very many objects as it compiles, and collecting them often is slow.
gc.set_threshold(100_000)

# Tests run side by side, so each keeps to one thread.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# Kernel.direct then refuses arguments of other types than in its first call.
os.environ.setdefault("MATCHGYM_CHECK_KERNELS", "1")

"""How much memory this computer has, so that a campaign that cannot fit is refused before it is read."""

import ctypes
import math
import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

BYTES_PER_POINT = 400
"""At the peak of a run on two-port sweeps, which comes while campaign.nc is written."""
PROGRAM_BYTES = 300 * 2**20
"""What Python and the libraries take."""

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@cache
def memory_bytes() -> float:
    """The installed memory, or a lower limit of this process or its container. Infinite where it is not known."""
    if sys.platform == "win32":
        kilobytes = ctypes.c_ulonglong()
        is_known = ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes))
        return 1024 * kilobytes.value if is_known else math.inf

    import resource  # Windows has none

    limits_bytes = [resource.getrlimit(resource.RLIMIT_AS)[0]]  # negative for no limit
    with suppress(OSError, ValueError):
        limits_bytes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # the file says "max" for no limit
            limits_bytes.append(int(Path(path).read_bytes()))
    return min((limit for limit in limits_bytes if limit > 0), default=math.inf)

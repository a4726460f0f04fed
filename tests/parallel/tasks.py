"""Tasks that a worker process can import."""

import os
import time


def pid_after(seconds):
    time.sleep(seconds)
    return os.getpid()


def dying(item):
    """Ends any process but the parent, which waits for that to happen."""
    parent, sign, value = item
    if os.getpid() != parent:
        sign.touch()
        os._exit(1)
    for _ in range(1200):
        if not sign.exists():
            time.sleep(0.05)
    return value

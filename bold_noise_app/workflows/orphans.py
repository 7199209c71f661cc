"""Workers that do not outlive their parent."""

import os
import signal
import threading
import time


def follow_parent(parent: int) -> None:
    """End with the parent, or a restarted job would meet this worker in its work directory."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.05)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=watch, daemon=True).start()

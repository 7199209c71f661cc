"""Nipype's MultiProc, made to notice when a worker or its parent is killed."""

import multiprocessing
import os
import sys
import threading
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from typing import Any

from nipype.pipeline.plugins.multiproc import MultiProcPlugin

from ..errors import InputError
from ..interfaces.heap import reuse_memory
from .orphans import follow_parent


def _start_worker(parent: int) -> None:
    follow_parent(parent)
    reuse_memory()


class LocalPool(MultiProcPlugin):
    """MultiProc itself polls by the clock, and waits for ever for a worker that the kernel killed."""

    def __init__(self, plugin_args: dict[str, Any]) -> None:
        super().__init__(plugin_args)
        self.killed, self.stuck, self.ended = False, False, threading.Event()
        context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        self.pool.shutdown()
        self.pool: ProcessPoolExecutor = ProcessPoolExecutor(
            self.processors, context, _start_worker, (os.getpid(),)
        )

    def _async_callback(self, args: Future) -> None:
        if isinstance(args.exception(), BrokenExecutor):
            self.killed = True
        else:
            super()._async_callback(args)
        self.ended.set()

    def _send_procs_to_workers(self, updatehash: bool = False, graph: Any = None) -> None:
        if self.killed:
            cause = "a worker was killed, most likely for lack of memory"
            raise InputError(
                "bold-noise", cause, "Give the job more memory, or lower --nprocs, and run again"
            )
        if self.stuck and self.pending_tasks:
            self.ended.wait(1)
            self.ended.clear()
            self.stuck = False
            return
        started = self.proc_done.sum()
        super()._send_procs_to_workers(updatehash, graph)
        self.stuck = started == self.proc_done.sum()

"""Worker processes that leave Ctrl-C to their parent, and do not outlive it."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import cloudpickle

MOST_ON_WINDOWS = 61  # processes, which is all that one pool can wait for there
_held: Any = None
_spawning = threading.Lock()


class _Pool(ProcessPoolExecutor):
    """Its workers never import the user's script, which therefore needs no ``__main__`` guard."""

    def submit(self, *args: Any, **kwargs: Any) -> Future[Any]:
        # This is where workers are spawned, and told to import whatever the main module is.
        if not self._mp_context or self._mp_context.get_start_method() == "fork":
            return super().submit(*args, **kwargs)
        with _spawning:
            script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
            try:
                return super().submit(*args, **kwargs)
            finally:
                sys.modules["__main__"] = script

    def stop(self) -> None:
        """End this pool's workers, and no other process."""
        for worker in list((self._processes or {}).values()):
            worker.terminate()
        self.shutdown(cancel_futures=True)


@contextmanager
def pool_of(processes: int, held: Any = None, context: Any = None) -> Iterator[ProcessPoolExecutor]:
    """Yield a pool whose workers each have `held`, for `call`. Leaving it stops them at once."""
    if context is None or isinstance(context, str):
        chosen = context or multiprocessing.get_start_method(allow_none=True)
        context = multiprocessing.get_context(
            chosen or ("fork" if sys.platform == "linux" else "spawn")
        )
    # Plain pickle cannot carry a prior's lambda; a fork needs no pickle at all.
    packed = context.get_start_method() != "fork"
    sent = cloudpickle.dumps(held) if packed else held
    processes = min(processes, MOST_ON_WINDOWS) if sys.platform == "win32" else processes
    pool = _Pool(processes, context, _start, (sent, packed))
    try:
        yield pool
    finally:
        pool.stop()


def call(function: Callable[..., Any], *args: Any) -> Any:
    """In a worker, return ``function(held, *args)``."""
    return function(_held, *args)


def _start(sent: Any, packed: bool) -> None:
    global _held
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _held = cloudpickle.loads(sent) if packed else sent
    gc.freeze()  # spares each collection a walk over all of PyMC

    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()

"""Progress through a long job: a bar on a terminal, and a line now and then anywhere else."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import get_console
from rich.progress import MofNCompleteColumn, Progress

SECONDS_BETWEEN_LINES = 10.0


def about(seconds: float) -> str:
    """Word a time that is only a forecast."""
    if seconds < 90:
        return f"about {max(seconds, 1):.0f} s"
    return f"about {seconds / 60:,.0f} minutes"


@contextmanager
def progress_of(
    what: str, total: int, shown: bool, done: int = 0
) -> Iterator[Callable[[int], None]]:
    """Yield a function that counts so many more of `total` as done."""
    console = get_console()
    if not shown:
        yield lambda _: None
    elif (console.is_terminal or console.is_jupyter) and console.encoding.startswith("utf"):
        # No refresh thread: it could hold a lock at the moment that workers are forked.
        columns = *Progress.get_default_columns(), MofNCompleteColumn()
        with Progress(*columns, auto_refresh=False, transient=True) as bar:
            task = bar.add_task(what, total=total, completed=done)
            yield lambda more: bar.update(task, advance=more, refresh=True)
    else:
        start = said = time.monotonic()
        done_before = done

        def count(more: int) -> None:
            nonlocal done, said
            done += more
            if (now := time.monotonic()) - said >= SECONDS_BETWEEN_LINES:
                left = (now - start) * (total - done) / max(done - done_before, 1)
                print(f"{what}: {done:,} of {total:,} after {now - start:.0f} s.", end=" ")
                print(f"The rest will take {about(left)}.", flush=True)
                said = now

        yield count

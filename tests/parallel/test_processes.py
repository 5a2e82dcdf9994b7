import signal
import time
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

import pytest

from epimpc.interrupts import stoppable
from epimpc.parallel.processes import Processes


def slow_task(mark):
    time.sleep(20)
    mark.touch()


def test_an_interrupt_that_was_swallowed_does_not_wait_for_a_task():
    mark = Path("finished").absolute()
    with pytest.raises(KeyboardInterrupt), stoppable(), closing(Processes(1)) as workers:
        workers.start()
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        workers.one(partial(slow_task, mark))
    assert not mark.exists()

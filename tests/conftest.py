import signal

import pytest

from support import Workspace

# A run in the background or under nohup starts with these ignored, and so would the programs that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)
for stopping in (signal.SIGHUP, signal.SIGQUIT):
    signal.signal(stopping, signal.SIG_DFL)


@pytest.fixture
def work(tmp_path):
    return Workspace(tmp_path)

"""The handler for a Windows console that closes. test_exits.py has what it does to a job."""

import ctypes
from types import SimpleNamespace

from irsctl.bench import console

CTRL_C_EVENT, CTRL_CLOSE_EVENT = 0, 2


def test_windows_is_given_one_handler_which_acts_before_it_returns(monkeypatch):
    handlers, closed = [], []
    kernel32 = SimpleNamespace(SetConsoleCtrlHandler=lambda handler, add: handlers.append((handler, add)))
    monkeypatch.setattr(console, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel32), raising=False)
    monkeypatch.setattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE, raising=False)

    def close():
        closed.append(True)

    console.call_when_console_closes(close)
    console.call_when_console_closes(close)
    [(handler, add)] = handlers
    assert add
    assert (handler(CTRL_C_EVENT), closed) == (0, [])
    assert (handler(CTRL_CLOSE_EVENT), closed) == (0, [True])

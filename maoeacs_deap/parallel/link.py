"""An authenticated connection between the root and a worker, and the worker's side of the talk.

The operating system closes the connection when either process dies, and TCP keep-alive does so when a
host vanishes, so neither side has to guess from silence whether the other is slow or gone.
"""

import pickle
import socket
import traceback
from collections.abc import Callable
from multiprocessing import AuthenticationError
from multiprocessing.connection import Connection, answer_challenge, deliver_challenge
from typing import Any

BROKEN = (EOFError, OSError, AuthenticationError)
DONE, RAISED, UNLOADABLE = range(3)
KEEPALIVE = {"TCP_KEEPIDLE": 30, "TCP_KEEPINTVL": 10, "TCP_KEEPCNT": 6}  # a silent host is gone after 90 s


def open_link(stream: socket.socket, key: bytes, accepting: bool) -> Connection:
    """Wrap a connected socket. Nothing is unpickled before both sides have shown that they hold `key`."""
    stream.settimeout(None)
    stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    stream.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for option, value in {**KEEPALIVE, "TCP_USER_TIMEOUT": 90_000}.items():
        if hasattr(socket, option):
            stream.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)
    link = Connection(stream.detach())
    for step in (deliver_challenge, answer_challenge)[:: 1 if accepting else -1]:
        step(link, key)
    return link


def answer(link: Connection, function: Callable[[Any], Any] | None) -> Callable[[Any], Any] | None:
    """Serve one request: a new function, an argument, or both. Return the function now in force."""
    code, argument = link.recv()
    status = UNLOADABLE
    try:
        if code is not None:
            function = None
            function = pickle.loads(code)
        assert function is not None, "the function did not load earlier"
        value = None if argument is None else pickle.loads(argument)
        status = RAISED
        reply = pickle.dumps((DONE, None if argument is None else function(value)))
    except (Exception, SystemExit):
        reply = pickle.dumps((status, traceback.format_exc()))
    link.send_bytes(reply)
    return function

"""Start SCOOP on this machine for `--workers`, without the faults of SCOOP's own launcher.

That one listens on every interface, exits with 0 after a failure, leaves its workers behind on
SIGTERM, and mistakes a script's options for its own. Here the broker and every worker listen on
loopback, the root's exit code is returned, and each worker ends with its parent.
"""

import contextlib
import json
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from typing import Any

LOOPBACK = "127.0.0.1"
COMMAND = "MAOEACS_WORKER_COMMAND"  # the variable that carries the arguments past SCOOP's parser
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}
MAX_WORKERS = 512
_booted = False


def launch(workers: int, script: str, arguments: Sequence[str]) -> int:
    """Run `script` as the root of a SCOOP pool of this many processes, and return its exit code."""
    from scoop.broker.brokerzmq import Broker

    broker = Broker(f"tcp://{LOOPBACK}:*", f"tcp://{LOOPBACK}:*")
    threading.Thread(target=broker.run, daemon=True).start()
    task_port, meta_port = broker.getPorts()
    command = [sys.executable, "-c", f"from {__name__} import boot; boot()", "--size", str(workers)]
    command += ["--brokerHostname", LOOPBACK, "--taskPort", str(task_port), "--metaPort", str(meta_port)]
    command += ["--workingDirectory", os.getcwd()]
    environment = {**ONE_THREAD, **os.environ, COMMAND: json.dumps(list(arguments))}
    processes: list[subprocess.Popen[bytes]] = []

    def forward(number: int, frame: Any) -> None:
        if not processes:
            raise KeyboardInterrupt
        processes[0].send_signal(signal.SIGINT if os.name == "posix" else number)

    previous = {number: signal.signal(number, forward) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        for role in [["--origin"]] + [[]] * (workers - 1):
            processes.append(
                subprocess.Popen(
                    [*command, *role, script], env=environment, stdin=subprocess.PIPE, start_new_session=True
                )
            )
        code = processes[0].wait()
        return code if code >= 0 else 128 - code
    finally:
        for process in processes:
            _end_group(process.pid)
            process.wait()
        for number, handler in previous.items():
            signal.signal(number, handler)


def boot() -> None:
    """The start of each process: confine its listener to loopback, then become a SCOOP worker."""
    import zmq
    from scoop.bootstrap.__main__ import Bootstrap

    global _booted
    _booted = True
    bind = zmq.Socket.bind

    def bind_to_loopback(self: Any, address: str) -> Any:
        return bind(self, address.replace("tcp://*:", f"tcp://{LOOPBACK}:"))

    zmq.Socket.bind = bind_to_loopback  # type: ignore[method-assign, assignment]
    lifeline = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # a simulator that reads its input must not wait on ours
    threading.Thread(target=_end_with_parent, args=(lifeline,), daemon=True).start()
    Bootstrap().main()


def started_by_us() -> bool:
    return _booted


def root_arguments() -> list[str]:
    return list(json.loads(os.environ.pop(COMMAND)))


def leave(code: int) -> None:
    """End the root with this code. SCOOP would turn `sys.exit` into a traceback."""
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(code)


def _end_with_parent(lifeline: int) -> None:
    os.read(lifeline, 1)  # returns when the parent's end of the pipe closes, even after SIGKILL
    _end_group(os.getpid())


def _end_group(leader: int) -> None:
    """End a worker and whatever its simulator started."""
    with contextlib.suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(leader, signal.SIGKILL)
        else:
            os.kill(leader, signal.SIGTERM)

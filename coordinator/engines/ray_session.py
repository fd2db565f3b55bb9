"""Starts an embedded Ray on loopback, or joins a running cluster, and afterwards puts back what Ray changed.

It uses some of Ray's private names, which are the reason for the upper bound on Ray's version. The lower bound is the
first version that has tokens and binds to nothing but loopback.
"""

import faulthandler
import ipaddress
import logging
import os
import re
import secrets
import socket
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from ...datasets.errors import InputError
from ...planning.kernels.jit import CACHE_VARIABLE, cache_folder
from ...planning.kernels.machine import local_cpus, object_store_bytes
from .backend import Backend

CONNECT_S = 5
LONGEST_SCRATCH_PATH = 24  # Ray's sockets lie 65 characters deeper, and a Unix socket's path may have 107
_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "off",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
    "PYTHONBREAKPOINT": "",  # Ray sets this variable and the next, so they are listed in order to be put back
    "RAY_CLIENT_MODE": "0",
}
_LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
_FULL_SHARE = {"RAY_worker_niceness": "0"}  # by default, any other busy program starves the workers
_WATCHDOG = """
import contextlib, os, signal, sys
sys.stdin.readline()
for pid in sys.argv[1:]:
    with contextlib.suppress(OSError):
        os.kill(int(pid), getattr(signal, "SIGKILL", signal.SIGTERM))
"""


@contextmanager
def connect(address: str | None, before_start: Callable[[], None]) -> Iterator[Callable[[], Backend]]:
    """Connect to the Ray that the caller has started, or else to the cluster at `address`, or else to an embedded one.

    Args:
        address: HOST:PORT, "auto" for the cluster that runs on this machine, or None.
        before_start: Is called once Ray has been imported, before any process starts. It may wait, or raise.

    Yields a function that makes a backend. Raises `InputError` if the cluster cannot be joined.
    """
    embedded = not address and not is_connected()
    with ExitStack() as stack:
        if not is_connected():
            stack.enter_context(_joined(address) if address else embedded_ray(before_start=before_start))
        from .ray_backend import RayBackend

        yield partial(RayBackend, embedded)


def is_connected() -> bool:
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


@contextmanager
def private_settings() -> Iterator[str]:
    """Set the environment in which Ray stays on loopback, contacts no outside address, and requires a token.

    Yields a scratch folder. It must be the HOME of Ray's processes: its file stops them asking which cloud they are on.
    """
    short_enough = sys.platform == "win32" or len(tempfile.gettempdir()) <= LONGEST_SCRATCH_PATH
    parent = None if short_enough else "/tmp"
    token = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
    with tempfile.TemporaryDirectory(prefix="ray-", dir=parent, ignore_cleanup_errors=True) as scratch:
        Path(scratch, "ray_bootstrap_config.yaml").write_text("{}\n")
        Path(scratch, "ray").mkdir()
        folders = {"RAY_TMPDIR": scratch, CACHE_VARIABLE: str(cache_folder())}
        # Python looks for packages that were installed with --user below HOME, unless it is told where they are.
        folders["PYTHONUSERBASE"] = sysconfig.get_config_var("userbase") or scratch
        with _settings(_QUIET | _LOOPBACK | _FULL_SHARE | token | folders):
            yield scratch


@contextmanager
def embedded_ray(cpus: int | None = None, before_start: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Run a private Ray for the length of the block. By default it has all the CPUs that this process may use."""
    with private_settings() as scratch, ExitStack() as stack:
        before_start()
        after_shutdown = stack.enter_context(ExitStack())
        options = {"num_cpus": cpus or local_cpus(), "num_gpus": 0, "object_store_memory": object_store_bytes()}
        with _home_for_rays_processes(scratch):
            stack.enter_context(_connection("local", include_dashboard=False, _temp_dir=scratch, **options))
        after_shutdown.enter_context(_watchdog())
        yield


@contextmanager
def _home_for_rays_processes(home: str) -> Iterator[None]:
    """Give the processes that Ray starts this HOME. Ours must stay, since another thread is at work meanwhile."""
    from ray._private import services

    start, homes = services.start_ray_process, {"HOME": home, "USERPROFILE": home}  # Windows goes by the second

    def start_at_home(*arguments: Any, env_updates: dict[str, str] | None = None, **keywords: Any) -> Any:
        return start(*arguments, env_updates=(env_updates or {}) | homes, **keywords)  # type: ignore[misc]

    with _replaced(services, "start_ray_process", start_at_home):
        yield


@contextmanager
def _watchdog() -> Iterator[None]:
    """Keep a process that kills Ray's agents when the block ends, or when this process is killed.

    Without it, agents that have lost their head spend a minute on trying to report that.
    """
    import psutil  # Ray brings its own copy
    from ray._private import ray_constants, worker

    node: Any = worker._global_node
    (raylet,) = node.all_processes[ray_constants.PROCESS_TYPE_RAYLET]
    agents = []
    for child in psutil.Process(raylet.process.pid).children():
        with suppress(psutil.Error):
            if re.search(r"agent\.py|agent.main\.py|Agent", " ".join(child.cmdline()[:3])):
                agents.append(str(child.pid))
    command = [sys.executable, "-I", "-S", "-c", _WATCHDOG, *agents]
    watchdog = subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True)
    try:
        yield
    finally:
        watchdog.communicate(b"\n")  # closing the pipe would not do, since a forked child may still hold it


@contextmanager
def _joined(address: str) -> Iterator[None]:
    head = _running_head() if address == "auto" else address
    with _settings(_QUIET | (_LOOPBACK if _answers_on_loopback(head) else {})), ExitStack() as stack:
        try:
            stack.enter_context(_connection(head))
        except Exception as error:  # Ray has no common class for a refused token, another version and a time-out
            raise InputError(f"The cluster at {head} cannot be joined: {_why_refused(error)}") from None
        yield


def _why_refused(error: Exception) -> str:
    versions = re.findall(r"Ray: (\S+)\s+Python: (\S+)", str(error))
    if len(versions) == 2:
        theirs, ours = (f"Ray {ray} on Python {python}" for ray, python in versions)
        return f"it runs {theirs}, and this is {ours}. Install the cluster's versions here."
    cause = str(error).strip().partition("\n")[0] or type(error).__name__
    return f"{cause} Check RAY_AUTH_MODE and RAY_AUTH_TOKEN, and that this machine is one of its nodes."


def _running_head() -> str:
    """The address that "auto" stands for. It must be known before connecting, to choose the loopback setting."""
    with _settings(_QUIET | _LOOPBACK):
        from ray._private.services import get_ray_address_from_environment

        try:
            return get_ray_address_from_environment("auto", None)
        except ConnectionError:
            raise InputError(
                'The address is "auto", but no Ray cluster runs on this machine. Start one, or give no address.'
            ) from None


def _answers_on_loopback(address: str) -> bool:
    """Whether the head is on a loopback address. Raises `InputError` if nothing listens there."""
    host, _, port = address.rpartition(":")
    if not host or not port.isdecimal() or "/" in host or int(port) > 65535:
        source = " (from RAY_ADDRESS)" if address == os.environ.get("RAY_ADDRESS") else ""
        raise InputError(
            f'The address "{address}"{source} must be auto, or the host and port of a Ray head, as in 127.0.0.1:6379.'
        )
    try:
        with socket.create_connection((host.strip("[]"), int(port)), CONNECT_S) as probe:
            return ipaddress.ip_address(probe.getpeername()[0]).is_loopback
    except OSError as error:
        raise InputError(f"No Ray cluster answers at {address}: {error.strerror or error}.") from None


@contextmanager
def _connection(address: str, **options: Any) -> Iterator[None]:
    import ray

    logger = logging.getLogger("ray")
    with ExitStack() as stack:
        stack.callback(logger.setLevel, logger.level)
        for handler in logger.handlers:
            stack.callback(handler.setFormatter, handler.formatter)
        if not faulthandler.is_enabled():
            stack.callback(faulthandler.disable)
        # Otherwise Ray prints on standard output when actors start and die, and answers SIGTERM with a stack trace.
        stack.enter_context(_replaced(ray._private.worker, "_worker_logs_enabled", False))
        stack.enter_context(_replaced(ray._private.ray_constants, "RAY_DISABLE_FAILURE_SIGNAL_HANDLER", True))
        stack.callback(_shut_down)
        ray.init(address=address, logging_level=logging.ERROR, log_to_driver=False, **options)
        yield


def _shut_down() -> None:
    """Disconnect, and wait until any processes that Ray started here have ended."""
    import ray

    node: Any = ray._private.worker._global_node
    started = [info.process for infos in node.all_processes.values() for info in infos] if node else []
    ray.shutdown()
    for process in started:
        process.wait()


@contextmanager
def _settings(variables: Mapping[str, str]) -> Iterator[None]:
    """Set these environment variables for the block. Ray reads some only once, so it is made to read them again."""
    imported_before, excepthook = "ray" in sys.modules, sys.excepthook
    with ExitStack() as stack:
        if imported_before:
            from ray._private import ray_constants

            for name in ("ENABLE_RAY_CLUSTER", "RAY_ENABLE_UV_RUN_RUNTIME_ENV"):
                stack.callback(setattr, ray_constants, name, getattr(ray_constants, name))
        stack.callback(_read_settings)
        stack.enter_context(environment(variables))
        _read_settings()
        sys.excepthook = excepthook  # importing Ray replaces it
        yield


def _read_settings() -> None:
    from ray._private import ray_constants
    from ray._raylet import AuthenticationTokenLoader, Config  # type: ignore[attr-defined]

    is_linux = not ray_constants.IS_WINDOWS_OR_OSX
    ray_constants.ENABLE_RAY_CLUSTER = ray_constants.env_bool("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", is_linux)
    ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV = ray_constants.env_bool("RAY_ENABLE_UV_RUN_RUNTIME_ENV", True)
    Config.initialize("")
    AuthenticationTokenLoader.instance().reset_cache()


@contextmanager
def _replaced(module: object, name: str, value: object) -> Iterator[None]:
    before = getattr(module, name)
    setattr(module, name, value)
    try:
        yield
    finally:
        setattr(module, name, before)


@contextmanager
def environment(variables: Mapping[str, str]) -> Iterator[None]:
    """Set these environment variables for the length of the block."""
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value

"""The engine on Ray: the only module that imports it."""

import ipaddress
import logging
import os
import secrets
import signal
import socket
import sys
import sysconfig
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from ...datasets.errors import InputError
from ...planning.kernels.jit import CACHE_VARIABLE, cache_folder
from .engine import Engine
from .machine import local_cpus

OBJECT_STORE_BYTES = 4 << 30
CONNECT_S = 5
LONGEST_SCRATCH_PATH = 24  # Ray's sockets lie 65 characters deeper, and a socket's path may have 107
_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "off",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
    "PYTHONBREAKPOINT": "",  # Ray sets this and the next for good otherwise
    "RAY_CLIENT_MODE": "0",
}
_END_WITH_PARENT = {"RAY_gcs_rpc_server_reconnect_timeout_s": "10"}  # if we are killed, agents try a minute otherwise
_FULL_SHARE = {"RAY_worker_niceness": "0"}  # by default, any other busy program starves the actors
_LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}


@contextmanager
def open_ray(address: str | None) -> Iterator[Engine]:
    """The Ray that the caller has started, or the cluster at `address`, or else an embedded one."""
    with ExitStack() as stack:
        if not (sys.modules.get("ray") and sys.modules["ray"].is_initialized()):
            stack.enter_context(_joined(address) if address else embedded_ray())
        from .ray_backend import RayBackend

        engine = Engine(RayBackend())
        stack.callback(engine.close)
        yield engine


@contextmanager
def private_settings() -> Iterator[str]:
    """The environment in which Ray stays on loopback, asks nothing of any outside address, and wants a token.

    Yields a scratch folder. It must be the HOME of Ray's processes: its file stops them asking which cloud they are on.
    """
    parent = None if len(tempfile.gettempdir()) <= LONGEST_SCRATCH_PATH else "/tmp"
    token = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32), CACHE_VARIABLE: str(cache_folder())}
    with tempfile.TemporaryDirectory(prefix="ray-", dir=parent, ignore_cleanup_errors=True) as scratch:
        Path(scratch, "ray_bootstrap_config.yaml").write_text("{}\n")
        Path(scratch, "ray").mkdir()
        with _settings(_QUIET | _LOOPBACK | _END_WITH_PARENT | _FULL_SHARE | token | {"RAY_TMPDIR": scratch}):
            yield scratch


@contextmanager
def embedded_ray(cpus: int | None = None) -> Iterator[None]:
    with private_settings() as scratch, ExitStack() as stack:
        # Python looks for packages that were installed with --user below HOME, unless it is told where they are.
        with environment({"HOME": scratch, "PYTHONUSERBASE": sysconfig.get_config_var("userbase") or scratch}):
            options = {"num_cpus": cpus or local_cpus(), "num_gpus": 0, "object_store_memory": OBJECT_STORE_BYTES}
            stack.enter_context(_connection("local", include_dashboard=False, _temp_dir=scratch, **options))
        yield


@contextmanager
def _joined(address: str) -> Iterator[None]:
    host, _, port = address.rpartition(":")
    if not host or not port.isdecimal() or "/" in host or int(port) > 65535:
        raise InputError(f'The address "{address}" must be the host and port of a Ray head, as in 127.0.0.1:6379.')
    try:
        with socket.create_connection((host.strip("[]"), int(port)), CONNECT_S) as probe:
            on_loopback = ipaddress.ip_address(probe.getpeername()[0]).is_loopback
    except OSError as error:
        raise InputError(f"No Ray cluster answers at {address}: {error.strerror or error}.") from None
    with _settings(_QUIET | (_LOOPBACK if on_loopback else {})), ExitStack() as stack:
        try:
            stack.enter_context(_connection(address))
        except Exception as error:  # Ray has no common class for a refused token, another version and a time-out
            cause = str(error).strip().splitlines()[0] if str(error).strip() else type(error).__name__
            raise InputError(
                f"The cluster at {address} cannot be joined: {cause} Check RAY_AUTH_MODE and RAY_AUTH_TOKEN."
            ) from None
        yield


@contextmanager
def _connection(address: str, **options: Any) -> Iterator[None]:
    import ray

    on_terminate = signal.getsignal(signal.SIGTERM)
    chatty, ray._private.worker._worker_logs_enabled = ray._private.worker._worker_logs_enabled, False
    try:
        ray.init(address=address, logging_level=logging.ERROR, log_to_driver=False, **options)
        yield
    finally:
        ray.shutdown(wait_for_processes=True)
        ray._private.worker._worker_logs_enabled = chatty  # Ray prints on standard output when actors start and die
        if on_terminate is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, on_terminate)


@contextmanager
def _settings(variables: Mapping[str, str]) -> Iterator[None]:
    """Ray reads some variables only once, so it is told of them too, in case that it was imported before."""
    with environment(variables):
        from ray._private import ray_constants
        from ray._raylet import AuthenticationTokenLoader, Config  # type: ignore[attr-defined]

        ray_constants.ENABLE_RAY_CLUSTER = os.environ.get("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "1") != "0"
        ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV = False
        Config.initialize("")
        AuthenticationTokenLoader.instance().reset_cache()
        yield


@contextmanager
def environment(variables: Mapping[str, str]) -> Iterator[None]:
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

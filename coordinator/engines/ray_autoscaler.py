"""A request for CPUs to a cluster's autoscaler, which is withdrawn even if this process is killed.

Ray keeps one request for the whole cluster, until the next replaces it. So a detached actor on the head watches a
lease, which Ray removes with this process, and then withdraws the request, unless a later run has made its own.
"""

import time
from typing import Any

import ray
from ray.experimental.internal_kv import _internal_kv_get, _internal_kv_put

HOLDER = b"straddle: the lease of the request to the autoscaler"
LOOK_EVERY_S = 1.0
_ON_THE_HEAD = {"node:__internal_head__": 0.001}


class CpuRequest:
    def __init__(self) -> None:
        self.cpus = 0
        self._lease: Any = None

    def make(self, cpus: int) -> None:
        from ray.autoscaler.sdk import request_resources  # slow to import

        if self._lease is None:
            self._lease = ray.util.placement_group([_ON_THE_HEAD])
            _start_watcher(self._lease)
        _internal_kv_put(HOLDER, self._lease.id.binary())
        request_resources(num_cpus=cpus)
        self.cpus = cpus

    def withdraw(self) -> None:
        if self._lease is not None:
            from ray.autoscaler.sdk import request_resources

            if _internal_kv_get(HOLDER) == self._lease.id.binary():
                request_resources(num_cpus=0)
                _internal_kv_put(HOLDER, b"")
            ray.util.remove_placement_group(self._lease)
            self.cpus, self._lease = 0, None


def _start_watcher(lease: Any) -> None:
    class RequestWatcher:
        """Defined here so that it travels with its code, since the head need not have straddle."""

        def __init__(self) -> None:
            from ray.autoscaler.sdk import request_resources

            while ray.util.placement_group_table(lease)["state"] != "REMOVED":
                time.sleep(LOOK_EVERY_S)
            if _internal_kv_get(HOLDER) == lease.id.binary():
                request_resources(num_cpus=0)
            ray.kill(ray.get_runtime_context().current_actor)

    options: dict[str, Any] = {"lifetime": "detached", "resources": _ON_THE_HEAD, "scheduling_strategy": "DEFAULT"}
    ray.remote(num_cpus=0)(RequestWatcher).options(**options).remote()

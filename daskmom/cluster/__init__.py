"""Starting, joining and sizing Dask clusters."""

from daskmom.cluster.embedded import embedded, embedded_resources
from daskmom.cluster.existing import existing
from daskmom.cluster.queues import check_queue, queued, queued_resources
from daskmom.graph.runtime.resources import Resources, active_resources, assumed

__all__ = [
    "Resources",
    "active_resources",
    "assumed",
    "check_queue",
    "embedded",
    "embedded_resources",
    "existing",
    "queued",
    "queued_resources",
]

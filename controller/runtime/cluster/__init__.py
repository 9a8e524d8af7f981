"""Several controllers, of which etcd elects one to lead."""

from controller.runtime.cluster.etcd import Etcd
from controller.runtime.cluster.member import ClusterMember
from controller.runtime.cluster.shared_store import SharedStore

__all__ = ["ClusterMember", "Etcd", "SharedStore"]

"""What runs inside the lab's namespaces. Only `agent`, as their first process, may use it."""

"""The switches' sockets. One thread serves them all, and waits for none."""

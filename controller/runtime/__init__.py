"""The process: start-up, the event loop, the framework and the log."""

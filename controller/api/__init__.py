"""The HTTP API and the live page. They run in threads of their own, and put questions to the service."""

"""The settings in force: the configuration file's, and over them what has been set through the API."""

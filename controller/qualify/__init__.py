"""Finding out what one switch can do, by rules that match no traffic and are then removed."""

"""Stage 1, the facts: links, segments, members, hosts, sources and measurements."""

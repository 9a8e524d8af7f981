"""What `fasterdsp experiment` runs, and the files that it writes."""

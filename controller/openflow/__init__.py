"""Between the pipeline's plain values and the framework's OpenFlow 1.3 objects."""

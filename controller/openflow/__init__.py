"""Between the pipeline's plain values and OpenFlow 1.3's bytes.

The framework shakes hands. Its parser and serializer are too slow for the messages that follow, so these
modules read and write them; the tests hold the bytes equal to its own.
"""

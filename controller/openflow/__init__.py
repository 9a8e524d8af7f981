"""The connections to switches, and the translation between the pipeline's values and OpenFlow 1.3's bytes.

The framework's parser and serializer are too slow, so these modules read and write the messages. The tests
check that the bytes equal the framework's.
"""

"""Answers to the operator's questions, as plain values. Nothing here changes the pipeline's facts."""

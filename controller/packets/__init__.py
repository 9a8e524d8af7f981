"""Reading and writing the few kinds of frame that the controller handles itself."""

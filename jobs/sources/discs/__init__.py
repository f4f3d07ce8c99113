"""DVDs, as folders and as images, read in place."""

"""The readers that make the index: DC images, thumbnails and cuts."""

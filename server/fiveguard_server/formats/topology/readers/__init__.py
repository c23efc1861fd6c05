"""One reader for each topology format. A reader lists what its file says and judges nothing."""

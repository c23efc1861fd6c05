"""The one writer: the queue, admission, the life of a slice and healing."""

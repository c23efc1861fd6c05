"""Worker processes, the race between members and the choice of winner."""

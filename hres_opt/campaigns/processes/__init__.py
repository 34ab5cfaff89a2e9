"""Worker processes, and the clock that limits a run in one."""

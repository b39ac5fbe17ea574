"""One module a kernel; each has `run() -> list[Timing]`."""

"""The only part that imports Mitsuba and Dr.Jit. It runs in the worker process."""

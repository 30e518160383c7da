"""The stored result, and the jobs that make it: workers, checkpoints, resume and merge."""

"""Running a job on every interval of many files: side by side, here or on a cluster, and across interruptions."""

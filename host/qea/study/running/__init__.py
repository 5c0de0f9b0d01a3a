"""Running a job on every interval of many files: side by side, here or on a cluster, and across interruptions.

`runner` divides the files into `groups`, makes a `task` of each, and hands those to one of the `pools`.
"""

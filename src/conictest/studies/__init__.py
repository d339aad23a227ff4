"""What a user calls from Python to run a study, or to open one."""

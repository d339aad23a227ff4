"""Running a study and measuring its answers, in memory. Nothing here reads or writes a result."""

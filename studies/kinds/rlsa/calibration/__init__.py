"""From the measurements of a built plate to its errors, and to the study for the next one."""

"""Small tables as their publishers lay them out: rates, schedules, curves and counts."""

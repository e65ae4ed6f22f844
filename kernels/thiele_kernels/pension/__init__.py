"""A defined-benefit scheme's arithmetic, member by member and calendar year by calendar year, in plain Numba.

Start at `member.project_member`. No probability of moving is worked out here: `Tables` holds those of the valuation
kernel, added up over each year's month ends.

Members are taken in blocks that share status, sex, age and year of entry, so these are single numbers. Salaries,
rights and partners are columns with a place for each member m, and Numba vectorizes the loops `for m in range(n)`.

Pensions are held divided by the pension index, which keeps them constant from the year of their award.
"""

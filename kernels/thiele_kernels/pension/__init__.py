"""A defined-benefit scheme's arithmetic, member by member and calendar year by calendar year.

No probability is worked out here: `Tables` holds those of the valuation kernel, added up over each
year's month ends. The lanes of a block share status, sex and age, so these are scalars, while
salaries, rights, limits and partners are each lane's own. Pensions are held divided by the pension
index, which keeps them constant from the year of their award.
"""

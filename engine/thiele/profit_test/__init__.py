"""The profit test: what a policy earns, year by year, after the reserve that is booked for it."""

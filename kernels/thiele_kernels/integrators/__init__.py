"""The equations of one step, and the methods that solve them."""

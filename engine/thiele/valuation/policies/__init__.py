"""A batch of one product's policies, checked and split into model points and amounts."""

"""A product of a basis as a multi-state model: its transitions and payments. It knows no policy."""

"""Files as people have them: finding, decoding and interpreting tables, and writing them."""

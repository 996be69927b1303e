"""The studies' matrices: reading, describing and drawing them."""

"""The layouts of X, packs of its columns, and products with them."""

"""`compare`: which runs it makes and in what order, and the folder that holds them."""

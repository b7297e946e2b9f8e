"""How things look in a notebook. Nothing here imports IPython, which finds the methods by their names."""

"""Reading files as people really save them: a file becomes a grid of cells, and a grid becomes typed rows."""

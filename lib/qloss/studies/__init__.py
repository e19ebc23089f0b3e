"""One package a paper: its codes, circuits, task grids and claims."""

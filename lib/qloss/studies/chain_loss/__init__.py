"""Coble, Ye and Delfosse, "Correction of chain losses in trapped ion quantum computers" (arXiv:2511.16632)."""

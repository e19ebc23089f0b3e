"""Kobayashi and Nagayama, arXiv:2404.12656: the planar code under erasures that accumulate."""

"""Annealing the commitment and the outputs of many generators."""

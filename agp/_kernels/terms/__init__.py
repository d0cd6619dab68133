"""The terms of F: their kernels, prior, moves, draws and ANOVA parts."""

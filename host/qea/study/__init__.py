"""The method on recordings: `simulate` compares it with REA and eddy covariance, and `sweep` maps its parameters.

Import them from their modules: `qea.study.sweep` loads numba, which nothing else should wait for.
"""

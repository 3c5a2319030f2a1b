"""The names of the kinds of prediction model, kept apart so that the command line can list them without loading
scikit-learn.
"""

FAMILIES = ("forest", "cart", "linear", "ridge", "lasso")

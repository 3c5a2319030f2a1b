"""The kinds of model that can be trained. This loads nothing, so that the command line can list them quickly."""

FAMILIES = ("forest", "cart", "linear", "ridge", "lasso")

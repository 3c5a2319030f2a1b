"""The HTTP service and its Python client, which docs/api.md describes. The public names are in the modules `client` and
`joining`.
"""

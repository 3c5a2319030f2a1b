"""The HTML report and the interactive app, with the charts that both use."""

"""The site, the report and the supplement, built from a checkout and a folder of results."""

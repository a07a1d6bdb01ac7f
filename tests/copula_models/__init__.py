"""Generated problems with exact answers, from elliptical and frailty models."""

"""The compendium: experiments, figures, and the machinery that runs and checks them."""

"""The sampler for dependent terms, which draws along lines through the design points."""

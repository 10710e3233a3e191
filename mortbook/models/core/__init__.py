"""What the model families share: the verbs, their results, links and projections."""

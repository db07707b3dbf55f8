"""Solving a stage: by rewriting the model, on matrices, or by a search; the clock and retries."""

"""Reading a model into soft rows and objectives; grading and checking a plan. No solver runs."""

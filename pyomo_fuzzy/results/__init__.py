"""The result of a solve, and its text, HTML, frame and plot."""

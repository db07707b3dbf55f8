"""Which input of a conflict is likeliest to be wrong, and what value would end the conflict."""

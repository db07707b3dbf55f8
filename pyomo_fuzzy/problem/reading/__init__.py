"""Making a `Problem` of a model, and refusing a model that cannot be one."""

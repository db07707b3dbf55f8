"""The numbers of a model that its owner could have got wrong, and what their siblings are like."""

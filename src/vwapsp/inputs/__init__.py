"""Turn whatever users bring into canonical arrays, or say what is wrong with it."""

"""Problems, parts and results."""

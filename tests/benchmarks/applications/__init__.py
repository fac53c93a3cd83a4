"""Problems of the kinds that people give to `dual_annealing`, each with many instances."""

"""The DEAP user's way in: the operators, `eaMaOEACS`, and the making and reading of toolboxes."""

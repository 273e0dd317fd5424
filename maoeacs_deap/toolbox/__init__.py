"""All that is DEAP: the operators, `eaMaOEACS`, and the making and reading of toolboxes."""

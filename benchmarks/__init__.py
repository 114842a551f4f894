"""`make bench`: Cernita beside PyVRP, through the command line, with every plan checked."""

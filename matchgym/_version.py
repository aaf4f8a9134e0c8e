__version__ = "0.4.0"

FORMAT = 4  # of the files that matchgym saves

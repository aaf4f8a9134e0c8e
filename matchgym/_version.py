__version__ = "0.3.0"

FORMAT = 2  # of the files that matchgym saves

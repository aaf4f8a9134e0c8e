__version__ = "0.3.0"

FORMAT = 3  # of the files that matchgym saves

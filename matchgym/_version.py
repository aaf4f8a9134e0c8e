__version__ = "0.3.0"

FORMAT = 4  # of the files that matchgym saves

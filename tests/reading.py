def words(model):
    """Its summary, on one line."""
    return " ".join(str(model.summary()).split())

"""What a reader sees of a summary."""


def words_of(shown):
    """Of a result's summary, or of printed text, wherever its lines were broken."""
    return " ".join(str(shown.summary() if hasattr(shown, "summary") else shown).split())

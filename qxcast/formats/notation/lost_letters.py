"""Words whose accented letters were lost when a file was saved in the wrong encoding."""

LOST = "\ufffd"
"""What stands in the place of each."""

_WORDS = (
    "männlich männer jährig sterbefälle todesfälle bevölkerung älter darüber über año más población "
    "décès âge année féminin età più år män kön döda folkmängd"
)


def with_known_words(text: str) -> str:
    """Of lower case text: the words that bear on a table, with their letters put back."""
    for word in _WORDS.split():
        text = text.replace("".join(letter if letter.isascii() else LOST for letter in word), word)
    return text

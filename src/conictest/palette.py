"""What all figures share. The colours are Okabe and Ito's, made for colour-blind readers."""

BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#000000", "#777777"

COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK, GREY)
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", ">")  # So that colour is never the only cue.


def literal(text: object) -> str:
    """Return a user's text so that Matplotlib prints it as it is, and not as mathematics."""
    return str(text).replace("$", r"\$")

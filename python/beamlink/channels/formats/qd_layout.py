"""What the two formats of a Q-D trace share."""

Pair = tuple[int, int]

# In the order of the text format's lines. "el" is the zenith angle.
FIELDS = ("delay", "gain", "phase", "aodel", "aodaz", "aoael", "aoaaz")


def show(*pairs: Pair) -> str:
    return (
        ", ".join(f"{a}:{b}" for a, b in pairs[:12]) + (", ..." if len(pairs) > 12 else "")
        or "none"
    )

"""Worked examples of Kuniba, Maruyama and Okado, arXiv:1506.04490."""

# Example 3.1: one word of each rotation class.
STEADY_STATES = {
    (1, 1, 1): {"012": 2, "021": 1},
    (2, 1, 1): {"0012": 3, "0021": 1, "0102": 2},
    (1, 2, 1): {"0112": 2, "0121": 1, "0211": 1},
    (1, 1, 1, 1): {"0123": 9, "0132": 3, "0213": 3, "0231": 3, "0312": 5, "0321": 1},
}

# Section 4.2, a character a factor: + and - are a⁺ and a⁻.
_THREE_SPECIES = ["111 +11 k+1 -++ 1++", "kk1 -k+ 1k+", "1-k +-k k1k", "1-- +-- k1- -11 111"]
LISTINGS = {
    (2, 0): ["1", "+"],
    (2, 1): ["k"],
    (2, 2): ["1", "-"],
    # The paper lists the last two factors of n = 3 in the other order.
    **{(3, i): [a + c + b for a, b, c in terms.split()] for i, terms in enumerate(_THREE_SPECIES)},
    (4, 1): "k11k1k -+1k1k 1+1k1k 1k1-+k +k1-+k kk11+k 1-+-+k +-+-+k k-+1+k -1+1+k 11+1+k".split(),  # noqa: SIM905
}

# Example 2.5. Example 2.6 is its inverse.
COMBINATORIAL_R = [
    ("100", "110", "110", "100"),
    ("100", "101", "101", "100"),
    ("100", "011", "110", "001"),
    ("010", "110", "110", "010"),
    ("010", "101", "011", "100"),
    ("010", "011", "011", "010"),
    ("001", "110", "101", "010"),
    ("001", "101", "101", "001"),
    ("001", "011", "011", "001"),
]


def row(text):
    return tuple(map(int, text))

import naive
import numpy as np
import pytest
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
from scipy.sparse.linalg import eigsh

from streaming_onebit import HollowGram


class ArrivalsAndEvictions(RuleBasedStateMachine):
    @initialize(n_bits=st.integers(1, 140), capacity=st.integers(1, 12))
    def start(self, n_bits, capacity):
        self.gram, self.rows = HollowGram(n_bits, capacity), np.zeros((0, n_bits), int)
        self.rng = np.random.default_rng(n_bits)

    @rule(count=st.integers(0, 15))
    def arrive(self, count):
        rows = self.rng.choice([-1, 1], (count, self.gram.n_bits)).astype(np.int8)
        self.gram.add(rows[0] if count == 1 else rows)
        self.rows = np.r_[self.rows, rows][-self.gram.capacity :]

    @precondition(lambda self: len(self.rows))
    @rule(data=st.data())
    def leave(self, data):
        position = st.integers(0, len(self.rows) - 1)
        positions = data.draw(position | st.lists(position, unique=True))
        self.gram.remove(positions)
        self.rows = np.delete(self.rows, np.array(positions, int), axis=0)

    @invariant()
    def equals_the_naive_matrix(self):
        expected = naive.hollow_gram(self.rows)
        vectors = self.rng.integers(-9, 9, (len(self.rows), 2))
        assert np.array_equal(self.gram.toarray(), expected)
        assert np.array_equal(self.gram @ vectors, expected @ vectors)
        assert np.array_equal(self.gram @ vectors[:, 0], expected @ vectors[:, 0])


TestArrivalsAndEvictions = ArrivalsAndEvictions.TestCase


def test_products_do_not_overflow_and_serve_scipy(kernel_path):
    rows = np.random.default_rng(0).choice([-1, 1], (300, 1000), p=[0.1, 0.9]).astype(np.int8)
    gram = HollowGram(1000)
    gram.add(rows)
    expected = naive.hollow_gram(rows)
    assert np.array_equal(gram @ rows[:, 0], expected @ rows[:, 0])
    [largest], _ = eigsh(gram.as_operator(), k=1, which="LA")
    assert largest == pytest.approx(np.linalg.eigvalsh(expected)[-1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda gram: gram.add([1, 0, 1]), "only"),
        (lambda gram: gram.add([[1, 1]]), "3 entries"),
        (lambda gram: gram.remove([0, 2]), "positions"),
        (lambda gram: gram @ [1, 2, 3], "2 rows"),
    ],
)
def test_bad_input_changes_nothing(call, message):
    gram = HollowGram(3)
    gram.add([[1, 1, 1], [1, 1, -1]])
    with pytest.raises((ValueError, IndexError), match=message):
        call(gram)
    assert gram.toarray().tolist() == [[0, 1], [1, 0]]

"""The constants of every estimate of time and memory, one class an estimate.

A name ends in its unit. Times are for one core of the machine in the manual's page on performance,
and ``python benchmarks/costs.py`` prints each estimate beside a measurement.
"""


class DenseContraction:
    step_ns = 12_000
    entry_ns = 2  # Of an operand or a result: transposing and reducing it.
    products_per_ns = 20
    long_float_ratio = 20
    conversion_ns, conversion_bits_per_ns = 50, 30  # Between a Python integer and one residue.
    residue_bits_per_ns = 5  # The same for a prime of two of Python's digits.
    object_product_ns, object_bits_per_ns = 50, 10
    long_product_bits_per_ns = 75  # To the power 1.6, as in Karatsuba's method.
    integer_bytes, integer_bits_per_byte = 40, 7


class SparseContraction:
    """The sparse steps that merge proportional slices."""

    tensor_ns = 60_000
    row_ns = 25
    run_ns = 500_000  # For each modulus.


class Rows:
    """A sparse step of a plan. A row is one of an operand, and a product makes or finds one."""

    step_ns = 120_000
    row_ns = 8
    product_ns = 16
    limb_ns = 1.5
    float_ns = 8
    converted_entry_ns = 2  # Of a dense tensor whose rows are listed, or the other way round.
    field_ns = 2  # One coordinate of one such row.
    boxing_ns = 600
    matched_row_bytes = 40


class PathSearch:
    tensor_ns = 20_000  # For a first tree.
    move_ns = 120
    round_ns = 1_000_000
    round_node_ns = 20_000


class Polynomials:
    """Dense steps on FLINT's polynomials."""

    product_ns, term_pair_ns = 700, 15
    digit_ns = 300  # Reading a coefficient off a long integer.
    entry_bytes, term_bytes = 120, 40
    expression_bytes = 600  # A term in SymPy.


class Objects:
    """Entries of a class that is not known. A Fraction takes several times as long."""

    product_ns = 500
    entry_bytes = 120


class Listing:
    """A result as a dict."""

    entry_bytes = 200
    axis_bytes = 48


class Circuits:
    """The products of sparse steps, kept for a pass back or a walk down."""

    product_ns = 60
    product_bytes = 60
    row_bytes = 100
    drawn_ns = 200  # One sample's way through one step.
    cell_bytes = 100  # Of a marginal.
    tie_bytes = 200


class FockLines:
    """Absorbing lines into a sparse ring."""

    entry_ns = 100
    word_ns, line_ns, line_site_ns = 100_000, 20_000, 1000  # For a small word.
    site_bytes, state_bytes = 48, 12
    merged_entry_bytes, merged_state_bytes = 12, 44  # Of the largest site and the widest bond.
    single_line_site_bytes = 16
    batch_site_ns, batch_row_ratio, batch_entry_bytes = 60, 2.4, 128


class Trace:
    step_ns = 1  # One entry, start state and eight limbs.
    meeting_ratio = 2000  # Joining two sweeps at one state, against one limb of one entry.
    limb_bytes = 24


class Closing:
    """A short ring against a table, or else absorbing the remaining lines and tracing."""

    row_growth_ratio = 5
    absorbed_entry_ns, traced_steps_per_ns = 200, 3
    start_ns = 10_000_000
    word_ns, half_entry_ns, products_per_ns = 150, 60, 10
    reached_ratio = 0.07  # The states that a half reaches from one, over the root of all.
    shared_ratio = 0.003  # Of the pairs of states, those that both halves use.
    next_row_ratio = 12
    half_entry_bytes, word_bytes = 40, 120


class DenseRing:
    step_ns, entry_ns, products_per_ns = 100_000, 10, 25
    sites_per_pass = 20
    site_bytes = 1000


class Counting:
    """Multiline queues by the NY rule, in Python."""

    word_ns, word_row_ns = 700, 100
    pairing_ns, paired_dot_ns = 1000, 150
    word_bytes, threshold_bytes, site_bytes = 200, 8, 8


class TableRows:
    application_ns = 2
    tile_ns, tile_dot_ns = 15, 4
    task_bytes = 12 * 2**20


class TableWords:
    """A table by one contraction a class. A site's entries grow with the bits of a weight."""

    word_ns, line_site_ns, line_site_bit_ns = 5, 60, 10


class TableArrays:
    boxed_weight_bytes, boxed_limb_bytes = 60, 20


class AsepSum:
    """The sum over the words below."""

    word_ns, tree_term_ns, table_ns, place_site_pair_ns = 200, 500, 300_000, 1
    element_ns, element_lanes_per_ns = 4 / 3, 9  # One matrix element of one factor of a trace.
    spelled_site_ns = 4
    remembered_ratio, remembered_sites = 20, 30  # Short products are traced once in this many.
    term_ns, term_lane_ns = 10, 2
    call_ns = 3_000_000
    wide_term_ns = 3
    term_bytes, term_lane_bytes = 24, 12
    float_result_bytes, exact_result_bytes, result_lane_bytes = 16, 100, 28


class Bands:
    """Banded operators, site by site."""

    entry_ns, residue_ns, tile_ns = 0.35, 0.6, 25  # For one term.
    weight_ns, walk_ns, start_ns = 10, 50_000, 1_000_000
    weight_bytes = 32


class AsepTransfer:
    """Laps of a block of vectors. Making them orthogonal costs by the pair."""

    lap_ns, entry_ns, pair_entry_ns = 150_000, 20, 1
    entry_bytes = 40


class AsepEinsum:
    step_ns, entry_ns, products_per_ns = 100_000, 3, 10
    boxed_product_ns = 3000
    entry_bytes, boxed_entry_bytes = 16, 400


class Chain:
    """One step of one sweep. Words have 64 bits, and their count enters to the power 1.6."""

    step_ns, result_ns = 15_000, 10_000
    float_entry_ns, boxed_entry_ns, word_product_ns = 3, 900, 3
    boxed_entry_bytes, result_bytes = 90, 200


class Macdonald:
    move_ns, move_site_ns, term_ns = 600, 20, 40
    reduced_term_ns, coefficient_ns = 200, 30_000
    move_bytes, move_site_bytes, value_bytes, term_bytes = 40, 3, 120, 16
    filled_ratio = 0.08  # Of the terms within the degrees, those that an average value has.


class Tetrahedron:
    state_ns = 20_000  # One term of one state, which has more and longer ones as occupations grow.


class Networks:
    tensor_bytes = 2000  # What quimb holds beside the entries.


class Ballot:
    term_ns, long_product_ns = 2000, 5  # The second is for one digit of 30 bits, to the power 1.6.
    term_bytes, digit_bytes = 100, 8


class BallotProfile:
    distance_ns, bit_ns = 60_000, 40  # The second is for each bit of the total, at each distance.
    bit_bytes = 4


class Tableaux:
    """Adjacent sites of the TASEP."""

    window_ns, content_ns, tableau_ns, class_ns = 1500, 100_000, 60, 40
    window_site_pair_bytes, shape_bytes = 24, 8


class Fourier:
    """Two species in floats. A pair is one entry of J, and a level one eigenvalue at one mode."""

    spectrum_ns, pair_ns, cube_ns = 300_000, 1000, 12
    mode_ns, level_ns = 100_000, 10
    long_ratio = 10
    crowded_ratio = 3
    pair_bytes = 400


class Hermite:
    """Two sites of two species in floats: a walk over states, and a table of traces."""

    site_ns = 60_000
    state_ns = 2
    products_per_ns = 30
    long_ratio = 9  # For a pass over an array. Matrix products lose that twice.
    trace_ns = 30
    trace_bytes = 250


class Series:
    """Exact truncated totals of two species. A bit is one of a whole series."""

    product_ns, bit_ns = 10_000, 0.03
    bit_bytes = 0.125


class PatternSum:
    table_ns, site_ns, site_species_ns = 100_000, 5, 3
    profile_site_bytes = 2000


class Sampling:
    site_row_ns, match_ns = 25, 2
    working_site_bytes = 17


class Simulation:
    try_ns = 20


class Stationary:
    """H P = 0 for any rates. A word is 64 bits of one weight."""

    refined_move_ns = 1000
    refined_word_ns = 30
    eliminated_product_ns = 1000
    eliminated_word_ns = 300
    word_bytes = 50
    eliminated_rate_bytes = 200


class Exploring:
    """Listing a model's states. The memory is that of the whole solution that follows."""

    rule_site_ns = 30
    yielded_move_ns = 3000
    state_bytes = 1000
    state_site_bytes = 10
    move_bytes = 110


class MarkovMatrix:
    state_bytes = 16
    listed_move_bytes = 16
    move_bytes = 45
    boxed_move_bytes = 800


class Checks:
    """Those of `tn.compare` that need no other route."""

    listed_word_ns = 10
    solved_products_per_ns, eigenvector_site_pair_ns = 20, 600
    stationarity_site_ns = 300
    move_bytes, boxed_move_bytes = 32, 200


class SectorStudy:
    word_ns, word_site_ns = 600, 30
    word_bytes, word_site_bytes = 300, 30


class Reading:
    file_byte_bytes = 40


class MultilineStates:
    queue_bytes, queue_site_bytes = 250, 60


class Carriers:
    passage_ns, passage_row_ns = 1000, 500
    queue_bytes, queue_site_bytes = 400, 16


class Operators:
    """Sums and products of oscillator words."""

    factor_product_ns = 400
    product_bytes, corner_term_bytes = 100, 200


class QuantumR:
    element_ns, distinct_cube_ns = 20_000, 10_000
    element_bytes, distinct_square_bytes, single_cube_bytes = 250, 30, 10


class QuantumGroup:
    element_bytes = 500

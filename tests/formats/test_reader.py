import io

import numpy as np
import pytest

import tn
from tn.formats import reader

WORDS = [(0, 1, 2, 3), (3, 1, 2, 0)]


def read(data):
    return tn.read_configurations(io.BytesIO(data.encode() if isinstance(data, str) else data))


@pytest.mark.parametrize(
    "encoding",
    [
        "utf-8",
        "utf-8-sig",
        "utf-16",
        "utf-16-le",
        "utf-16-be",
        "utf-32",
        "cp1252",
        "cp850",
        "mac-roman",
    ],
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, end):
    assert read(end.join(["Données", "0123  # café", "", "3120"]).encode(encoding)) == WORDS


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        "0 1 2 3\n3  1  2  0",
        "0,1,2,3,,\n,,,\n3, 1, 2, 0",
        "sep=;\n0;1;2;3\n3;1;2;0",
        "0\t1\t2\t3\t\n3\t1\t2\t0",
        ",0,1,2,3\n,3,1,2,0",
        '"0123"\n"3,1,2,0"',
        '"0","1","2","3",""\n3120',
        '"0","1","2","3"\n\'3120',
        '="0123"\n“3120”',
        "[0, 1, 2, 3]\n(3, 1, 2, 0),",
        "{{0, 1, 2, 3}, (* two *)\n {3, 1,\n 2, 0}}",
        "[[0 1 2 3]\n [3. 1. 2. 0.]]",
        "array([[0, 1, 2, 3],\n       [3, 1, 2, 0]], dtype=uint8)",
        "[np.int64(0), np.int64(1), np.int64(2), np.int64(3)]\n['3', '1', '2', '0']",
        '[\n "0123",\n "3120"\n]',
        "|0123>\n|3,1,2,0⟩",
        "0,00;1,00;2,00;3,00\n3,0e+00;1,0e+00;2,0e+00;0,0e+00",
        "My words, first batch\nconfiguration\n0123\nconfiguration\n3120",
        "s0,s1,s2,s3\n0,1,2,3\n3,1,2,0",
        "site 1;site 2;site 3;site 4\n0;1;2;3\n3;1;2;0",
        "Report,,,\n,,,\n0,1,2,3\n3,1,2,0",
        "```text\n#####\n0123# first\n3120\n```",
        "[0, 1, 2, 3],# first\n[3, 1, 2, 0]",
        "a,b,c,d\n0,1,2,3\n3,1,2,0",
        "id,word,weight\n1,0123,9\n2,3120,5",
        "name,configuration\nascending word,0123\nanother,3120",
        'configuration;note\n"[0, 1, 2, 3]";\n3 1 2 0;x',
        *[f"configuration{s}note{s}\n0123{s}a{s}\n3120{s}{s}" for s in ",;\t"],
        *[f"s0{s}s1{s}s2{s}s3{s}\n0{s}1{s}2{s}3{s}\n3{s}1{s}2{s}0{s}" for s in ",;\t"],
        "configuration,\n0123,\n3120,",
        "id;word;\n1;0123;\n2;3120;",
        "s0,s1,s2,s3,remark\n0,1,2,3,ascending\n3,1,2,0",
        "Bemerkung;x1;x2;x3;x4;\nerstes Wort;0;1;2;3;\n;3,00;1;2;0;",
        'id,site 1,site 2,site 3,site 4,note\n7,0,1,2,3,12\n8,3,1,2,0,"a, b"',
        'configuration,note\n0123,"two\n\n0132\nlines"\n3120,"say ""hi""\r\n“there”"',
        'note;word\n"see #1,\nand #2";0123\n"x";3120',
        '# he said,"\n0123\n3120\n# and then"',
        '"# a comment, quoted by a spreadsheet"\n0123\n3120',
        "configuration weight\n0123 9\n3120 5",
        "configuration,note\n0123,see #1\n3120,",
        '[{"configuration": "0123"}, {"configuration": [3, 1, 2, 0]}]',
    ],
)
def test_layouts(text):
    assert read(text) == WORDS


@pytest.mark.parametrize("delimiter", [" ", ",", ";", "\t"])
def test_numpy_savetxt(tmp_path, delimiter):
    np.savetxt(tmp_path / "words", WORDS, delimiter=delimiter, header="made by numpy")
    assert tn.read_configurations(tmp_path / "words") == WORDS


@pytest.mark.parametrize("format", ["text", "csv", "json"])
@pytest.mark.parametrize("m", [(1, 1, 1), (1, *[0] * 9, 2), (*[0] * 10, 1)], ids=str)
def test_exported_tables_read_back(format, m):
    table, file = tn.steady_state(m), io.StringIO()
    table.export(file, format=format)
    assert read(file.getvalue()) == list(table)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("01x3\n0123", "line 1: stray character 'x'"),
        ("O123\n0123", "line 1: stray character 'O'"),
        ("0123 my favourite\n0123", "line 1: '0123' at site 0 is ambiguous"),
        ("nan 1 2\n0 1 2", "line 1: 'nan' at site 0"),
        ("0123\n\nthe end", "line 3: 'the' at site 0 is not a number"),
        ("0,1,2\n0,,2", "line 2: site 1 is empty"),
        ("0\t\t2", "site 1 is empty"),
        ("0 1 2\n0 1.5 2", "line 2: '1.5' at site 1"),
        ("0 1 2,9", "separators of another kind"),
        ("0123 3120", "one configuration on a line"),
        ("3120 5", "a whole word or a weight"),
        ("1.230000e+02", "lost its leading zeros"),
        ("first,s1,s2\n1,0,1", "line 2: cannot tell whether the column 'first'"),
        ("s0,s2,note\n1,0,x", "line 1: cannot tell"),
        ("s0,s1,s2,note\n1,0,,x", "line 2: site 2 is empty"),
        ("s0,s1,s2,note\n1,0", "line 2: 2 columns"),
        ('"0123\n3120"', "line 1: stray character"),
        ('word,note\n0123,"a\nb"\n01x3,c', "line 4: stray character 'x'"),
        (",0,1,2\n0,2,1,0", "line 1: site 0 is empty"),
        ("configuration,weight\n0,1,2,9", "4 columns under a header of 2"),
        ("[0 1 2; 2 1 0]", "one configuration or several"),
        ("[0 1 2\n2 1 0]", "one configuration or several"),
        ("[0, 1, 2] 5", "outside the brackets"),
        ("[[0, 1, 2],\n[0, 2, 1]", "never closed"),
        ("[0 1 ... 2]", "not a number"),
        ("#DIV/0!,1,2\n0,1,2", "line 1: '#DIV/0!' at site 0"),
        ("#N/A\n012", "line 1: stray character '#'"),
        ("0\t1\t2\n0\t1\t#VALUE!", "line 2: '#VALUE!' at site 2"),
        ("s1,s0,s2\n1,0,2", "in what order"),
        ("s0,s1,s2\n0,1,2\n0,1,", "line 3: 2 cells under a header of 3"),
        ('word,note\n"[[0, 1], [1, 0]]",x', "several configurations in one cell"),
        ('[{"configuration": "01"},\n{"configuration"]', "line 2: invalid JSON"),
        ('[{"configuration": "01"}, {"word": "10"}]', "record 2: it has no 'configuration'"),
        ('[{"configuration": "0x"}]', "record 1: stray character 'x'"),
        ("My words\nnone yet", "line 2: 'none yet' is not a configuration"),
        ("0123".encode("utf-16")[:-1], "byte 8: not text, or damaged utf-16"),
        ("# nothing", "no configuration"),
        (b"PK\3\4\0\0", "workbook"),
    ],
)
def test_ambiguous_rows_name_their_line(text, message):
    with pytest.raises(tn.InputError, match=message):
        read(text)


def test_a_title_with_a_number_is_not_dropped_in_silence():
    with pytest.warns(UserWarning, match="line 1: skipped 'first word: 0132'"):
        assert read("first word: 0132\n0123\n3120") == WORDS


def test_a_large_file_is_refused(monkeypatch):
    with pytest.raises(tn.TooLargeError, match="split the file"):
        tn.read_configurations(io.BytesIO(b"0123\n" * 1000), max_memory=1000)
    monkeypatch.setattr(reader, "MAX_FILE_BYTES", 100)
    with pytest.raises(tn.TooLargeError, match="over 100 B"):
        read("0123\n" * 1000)

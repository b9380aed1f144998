import pytest

from harness.errors import InputError
from harness.instances.best_known import read_best_known


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("=opt= a 1.5\n=best= b -2e3\n=bestdual= b -3e3\n=inf= c\n=unkn= d\n", "utf-8"),
        ("# née\r\n  =opt=\ta.cbf.gz\t1.5  # note\r\n\r\n=OPT= b -2E3", "cp1252"),
        ("=opt= a 1.5\r\n=opt= b -2000\r\n=opt= a 1.50", "utf-16"),
        ("a,1.5\nb,-2000\n", "utf-8"),
        ("a  1.5\nb  -2000\n", "utf-8"),
        ("name,best_known\r\na,1.5\r\n,\r\nb,-2000\r\nc,\r\n", "utf-8-sig"),
        (
            'Results, 2020\n\nvalue,Best Known,Instance,note\n0,1.5,"a","x, é"\n0, -2000 ,C:\\cb\\b.cbf,\n',
            "cp1252",
        ),
        ("sep=;\nname;optimum\na;1,5\nb;-2,0E+03\n", "utf-8"),
        ("a;1,500\nb;-2000,0\n", "utf-8"),
        ("instance\tobjective\t\na\t1.5\t\nb\t\u22122000\t\nc\tNA\t\n", "utf-16"),
    ],
)
def test_every_way_of_saving_gives_the_same_values(tmp_path, text, encoding):
    (tmp_path / "values").write_bytes(text.encode(encoding))
    assert read_best_known(tmp_path / "values") == {"a": 1.5, "b": -2000}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1: .*empty"),
        ("=opt= a 1\n=opt= b", "line 2: expected '=opt= name value'"),
        ("=opt= a 1\n=otp= b 2", "line 2: expected one of"),
        ("=opt= a nan", "line 1: .*not a finite number"),
        ("=opt= a 1\n\n=best= a 2", "line 3: a has another value on line 1"),
        ("name,best\na,1,5", "line 2: expected 2 columns"),
        ("name,best\na,1\nb", "line 3: expected 2 columns"),
        ('name,best\na,"1,234"', "line 2: .*decimals or thousands"),
        ("name;best\na;1,5\nb;1.234", "line 3: .*decimals or thousands"),
        ("name;best\na;1.234,5", "line 2: .*not a finite number"),
        ("name,bound\na,1", "line 1: .*headed best_known"),
        ("a,1,2\n", "line 1: expected 'name,value'"),
    ],
)
def test_a_wrong_or_ambiguous_file_gets_file_line_and_cause(tmp_path, text, message):
    (tmp_path / "values").write_text(text)
    with pytest.raises(InputError, match=f"values, {message}"):
        read_best_known(tmp_path / "values")

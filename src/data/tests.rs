//! Each form in which a file may be saved.

use super::number::Decimal;
use super::sheet::{Marks, Sheet, Wanted};
use super::totals::sift_claims;
use super::unnamed::Place;

fn decode(bytes: Vec<u8>) -> Result<String, String> {
    super::text::decode(bytes, None).map(|text| text.letters)
}

fn read(bytes: &[u8], wanted: Wanted<'_>, decimal: Option<Decimal>) -> Result<Vec<f64>, String> {
    let text = decode(bytes.to_vec())?;
    let read = |mut sheet: Sheet| {
        let column = if let Wanted::Place(place) = wanted { place.column } else { sheet.find("paid_amount")? };
        if column >= sheet.names.len() {
            return Err(Default::default());
        }
        sift_claims(&mut sheet, &[column]).and_then(|_| sheet.numbers(column))
    };
    Sheet::parse("f.csv", &text, wanted, Marks { decimal, separator: None }).and_then(read).map_err(|flaw| flaw.0)
}

fn amounts(bytes: &[u8], decimal: Option<Decimal>) -> Result<Vec<f64>, String> {
    read(bytes, Wanted::Names(&["paid_amount"]), decimal)
}

const EXPECTED: [f64; 3] = [1234.5, 0.05, 7.0];
const PLAIN: &str = "town,paid_amount\nZürich,1234.5\nb,0.05\nc,7\n";

#[test]
fn every_encoding_gives_the_same_text() {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    let marked = format!("\u{feff}{PLAIN}");
    for bytes in [
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(PLAIN, u16::to_le_bytes),
        PLAIN.chars().map(|letter| letter as u8).collect(),
        PLAIN.replace('\n', "\r\n").into_bytes(),
        PLAIN.replace('\n', "\r").into_bytes(),
    ] {
        assert_eq!(decode(bytes).as_deref(), Ok(PLAIN));
    }
    assert_eq!(decode(b"Z\xC3\xBCrich, Gen\xE8ve".to_vec()).as_deref(), Ok("Zürich, Genève"));
}

#[test]
fn every_layout_gives_the_same_numbers() {
    for text in [
        PLAIN,
        "town;paid_amount\na, b;1234,5\nb;0,05\nc;7",
        "town;paid_amount;\na;1.234,5;\nb;5%;\nc;7;\n",
        "sep=;\ntown;paid_amount\na;1 234,50 €\nb;5 %\nc;7\n",
        "town\tpaid_amount\na\t1,234.5\nb\t5%\nc\t7\n",
        "town , Paid Amount \na, 1234.5\n\n,\n  \nb, .05\nc, \"7\"\n\n",
        "Claims, \"2024\n\npaid_amount,EUR\ntown,PAID_AMOUNT\na,\"1,234.50\"\n# checked\nb,5e-2\n#3,7\n",
        "paid amount\n\npaid_amount\n1234,5\n0,05\n7\n",
        "\"\",\"paid_amount\"\n\"1\",1234.5\n\"2\",0.05\n\"3\",7\n",
        "town,paid_amount\n\"a\nb\",1'234.5\nb,0.05\nc,7\nTotal,1241.55\n",
    ] {
        assert_eq!(amounts(text.as_bytes(), None), Ok(EXPECTED.to_vec()), "{text}");
    }
}

#[test]
fn doubtful_marks_are_settled_by_the_rest_of_the_file_or_by_the_user() {
    assert_eq!(amounts(b"x;paid_amount\n0,5;1.234\n", None), Ok(vec![1234.0]));
    assert_eq!(amounts(b"x,paid_amount\na,\"1,234\"\n", None), Ok(vec![1234.0]));
    assert_eq!(amounts(b"paid_amount\n1,234\n", Some(Decimal::Comma)), Ok(vec![1.234]));
}

#[test]
fn a_flaw_is_named_with_its_line_and_column() {
    for (text, expected) in [
        ("x;paid_amount\na;5\n\nb;1.234\n", "line 4, column 2 (`paid_amount`): `1.234` is ambiguous"),
        ("paid_amount\n350\n1.200\n", "line 3, column 1 (`paid_amount`): `1.200` is ambiguous"),
        ("Title\nx,paid_amount\na,1\nb,\n", "line 4, column 2 (`paid_amount`): an empty cell is not a number"),
        ("x,paid_amount\na\n", "line 2, column 2 (`paid_amount`): an empty cell"),
        ("paid_amount,x\n1,a\n#N/A,b\n", "line 3, column 1 (`paid_amount`): `#N/A` is not a number"),
        ("x,paid_amount\na,1,5\n", "line 2, column 3: `5` stands under no header"),
        ("x;paid_amount\na;1,5\nb;2.5\n", "`2.5` has another decimal mark than line 2 has"),
        ("paid_amount,x\n1,\"a\n2,b\n", "line 2, column 2 (`x`): a quote is opened but never closed"),
        ("paid_amount\n$1\n€2\n", "another currency"),
        ("x,paid_amount\na,1\nb,2\nTotal,9\n", "not the sum of the others"),
        ("paid_amount,paid_amount\n1,2\n", "column 1 has the same name"),
        ("Title\nx,amount\na,1\n", "line 2: the header has no column `paid_amount`"),
        ("paid_amount\n", "has a header but no rows"),
        ("\n", "is empty"),
        ("PK\x03\x04", "workbook"),
    ] {
        let cause = amounts(text.as_bytes(), None).unwrap_err();
        assert!(cause.contains(expected), "{cause}");
    }
}

#[test]
fn no_file_causes_a_panic_or_an_undefined_number() {
    const SIGNS: &str = "-,;\t\"\n\r.%e €é#()";
    let mut random = fastrand::Rng::with_seed(8);
    for _ in 0..3000 {
        let sign = |random: &mut fastrand::Rng| random.choice(SIGNS.chars().collect::<Vec<_>>()).unwrap();
        let mut text =
            [String::new(), "sep=\n".into(), format!("sep={}\n", sign(&mut random))][random.usize(..3)].clone();
        for _ in 0..random.usize(..=40) {
            match random.usize(..7) {
                word @ ..5 => text += ["paid_amount", "Total", "Mean", "N", "\n"][word],
                5 => text.extend((0..random.usize(1..=4)).map(|_| random.digit(10))),
                _ => text.push(sign(&mut random)),
            }
        }
        let noise: Vec<u8> = (0..random.usize(..4)).map(|_| random.u8(..)).collect();
        for bytes in [text.clone().into_bytes(), [&noise, text.as_bytes()].concat()] {
            let by_place = [(0, None), (1, Some(true)), (1, Some(false))]
                .map(|(column, header)| read(&bytes, Wanted::Place(Place { column, header }), None));
            let mut found = by_place.into_iter().chain([amounts(&bytes, None)]).flatten().flatten();
            assert!(found.all(f64::is_finite), "{bytes:?}");
        }
    }
}

from dss.formats.notes import Ledger


def test_what_is_found_and_not_used_is_named_with_its_count():
    ledger = Ledger()
    ledger.used("attribute", ["id"])
    ledger.found("attribute", {"id": "a", "via": "b", "departLane": "0"}, "a.xml")
    ledger.found("attribute", ["departLane", "end"], "a.xml")
    ledger.used("attribute", ["end"], "a.xml")
    ledger.found("attribute", ["id", "end"], "b.xml")
    assert ledger.notes() == ["Attributes not used (a.xml): departLane (2), via.", "Attributes not used (b.xml): end."]


def test_rows_skipped_for_one_reason_share_a_short_note():
    ledger = Ledger()
    for row in range(500, 8, -1):
        ledger.skip("row", row, "a.csv", "no time")
    [note] = ledger.notes()
    assert note.startswith("Rows not used (a.csv; no time): 9, 10, 11,")
    assert note.endswith("... (492 in all).")


def test_only_columns_with_values_are_named():
    ledger = Ledger()
    ledger.columns("a.csv", ["id", "empty", "trucks"], [["a", "", 0.0], ["b", "", "", 7.0]], used={0})
    assert ledger.notes() == ["Columns not used (a.csv): #4, trucks."]


def test_a_total_is_mentioned_only_if_it_disagrees():
    ledger = Ledger()
    assert ledger.check_total("a.csv", "NBL", stated=10, read=10)
    assert not ledger.check_total("a.csv", "NBT", stated=1200, read=900)
    assert ledger.notes() == ["a.csv: NBT is given as 1,200, but what was read adds up to 900."]

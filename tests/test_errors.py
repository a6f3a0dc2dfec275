from liqmon.errors import suggest


def test_a_long_list_of_names_is_cut_between_two():
    hint = suggest("?", [f"bank{number:03}" for number in range(500)])
    assert len(hint) <= 750
    assert hint.endswith("bank078, bank079, ...")

from tests.formats.interface import promised, today


def lacking(wanted, present):
    return {name: gone for name, items in wanted.items() if (gone := items - present.get(name, set()))}


def test_functions_flags_and_json_keys_are_those_promised():
    now, promise = today(), promised()
    assert not lacking(promise, now), "Programs rely on these. Put them back."
    assert not lacking(now, promise), "To promise these too, run: python -m tests.formats.interface"

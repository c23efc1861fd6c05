import pytest
import yaml

from fiveguard import v1
from fiveguard_server.formats import yaml_tree
from fiveguard_server.formats.documents import (
    dump_json,
    dump_yaml,
    read_slice,
    read_substrate,
    write_message,
)
from fiveguard_server.formats.errors import FormatError
from fiveguard_server.validation import spec_faults

SPEC = v1.SliceSpec(
    isolation=v1.ISOLATION_LEVEL_L2,
    priority=v1.PRIORITY_LOW,
    radio_units=[v1.RadioUnit(id="no", prbs=10_000)],
    migration_cost=0,
)


@pytest.mark.parametrize(
    "text",
    [
        "isolation: 2\npriority: low\nradio_units: [{id: no, prbs: 1e4}]\nmigration_cost: 0",
        "ISOLATION: l2\nPriority: LOW\nradioUnits: {ID: no, Prbs: '10000'}\nmigration-cost: 0,0",
        '{"isolation": "ISOLATION_LEVEL_L2", "priority": "Priority_Low", "revenue": null,\n'
        '\t"radioUnits": [{"id": "no", "prbs": 10000.0}], "migrationCost": "0"}',
        "---\n{isolation: 12, priority: low, migration_cost: 0, paths: ~,\n"
        " radio_units: [{<<: {prbs: 10_000, id: x}, id: no}]}\n---\n",
    ],
)
def test_every_spelling_gives_the_same_slice(saved, text):
    assert read_slice(saved(text)) == SPEC


@pytest.mark.parametrize(
    "typed", ["no", "007", "1.10", "1e3", "null", "2001-01-01", "12:30", "0x1F"]
)
def test_ids_and_labels_stay_the_text_that_was_typed(saved, typed):
    text = f"switches:\n- id: {typed}\n  labels:\n    {typed}: {typed}"
    (switch,) = read_substrate(saved(text)).switches
    assert (switch.id, dict(switch.labels)) == (typed, {typed: typed})


def test_json_numbers_as_ids_keep_their_digits(saved):
    assert read_substrate(saved('{"switches": [{"id": 1.10}]}')).switches[0].id == "1.10"


@pytest.mark.parametrize("number", [0, 1, 2])
def test_a_bare_number_is_the_level_of_that_name(saved, number):
    level = read_slice(saved(f"isolation: {number}")).isolation
    assert v1.IsolationLevel.Name(level) == f"ISOLATION_LEVEL_L{number}"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "functions:\n- id: a\n  mps: 1",
            ":3: functions[0].mps: unknown key; did you mean 'mips'?",
        ),
        (
            '{"paths": [{},\n{"rtt": 1}]}',
            ":2: paths[1].rtt: unknown key; did you mean 'max_rtt_ms'",
        ),
        ("isolation: L1\nisolation: L0", ":2: the key 'isolation' is given twice"),
        ('{"revenue": 1,\n"revenue": 2}', ":2: the key 'revenue' is given twice"),
        ("sub_level: shared_vnfs\nsubLevel:", ":2: subLevel: 'sub_level' is given twice"),
        ("isolation: 3", "'3' is not known; use one of L0, L1, L2"),
        ("isolation: -1", "'-1' is not known"),
        ("priority: 1", "'1' is not known; use one of high, low"),
        ("sub_level: shared", "did you mean 'shared_vnfs'?"),
        ("revenue: 1,500", "'1,500' is ambiguous; write 1500 or 1.5000"),
        ("degradation: {floor: 0,5}", "a comma ends a value"),
        ("radio_units: [{prbs: 1.5}]", "must be a whole number"),
        ("radio_units: [{prbs: -1}]", "must be from 0 to"),
        ("functions:\n\t- id: a", ":2: is not valid YAML"),
        ("isolation: L1\n---\nisolation: L2", ":3: a second document"),
        ("isolation: !!python/name:os.system x", "is not supported"),
        ('{"labels": {"a": "\\ud800"}}', "not a character"),
        ("# nothing", "is empty"),
        ("servers: [{id: a}]", "is a substrate, not a slice"),
        ("spec: {isolation: L1}\nlifetime: 1h", ":2: lifetime: unknown key"),
    ],
)
def test_a_slip_is_refused_with_its_place_and_likely_fix(saved, text, message):
    path = saved(text)
    with pytest.raises(FormatError) as raised:
        read_slice(path)
    assert str(raised.value).startswith(str(path))
    assert message in str(raised.value)


@pytest.mark.parametrize("slots", ["[100,000]", "50,50"])
def test_a_comma_never_splits_or_joins_capacities_in_silence(saved, slots):
    with pytest.raises(FormatError, match="slot_mbps"):
        read_substrate(saved(f"links:\n- slot_mbps: {slots}"))


def test_a_broken_rule_is_traced_to_its_line(saved):
    path = saved("isolation: L1\nFunctions:\n- {id: a, mips: 1}\n- id: b\n  MIPS: -1")
    with pytest.raises(FormatError, match=r":5: functions\[1\].mips: must be above zero"):
        read_slice(path, spec_faults)


BOMB = "a0: &a0 [x, x, x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}, *a{n}]\n" for n in range(30)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BOMB, "aliases expand"),
        (f"a: &a {'x' * 100_000}\nb: [{'*a,' * 2000}]", "aliases expand"),
        ("a: &a [*a]", "no finished anchor"),
        ("a0: &a0 []\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(99)), "nested"),
        ("a: " + "[" * 100_000, "nested"),
        ("[" * 100_000, "nested"),
        ("[" * 65 + "]" * 65, "nested"),
    ],
    ids=["lists", "long text", "cycle", "alias chain", "yaml", "json", "just past"],
)
def test_expansion_and_nesting_stop_at_their_limits(saved, text, message):
    with pytest.raises(FormatError, match=message):
        read_slice(saved(text))


@pytest.mark.parametrize("dump", [dump_json, dump_yaml])
def test_what_the_commands_print_reads_back(saved, dump):
    held = v1.Slice(id="s", spec=SPEC, version=3, create_time={"seconds": 5})
    decision = v1.Decision(admitted=True, slice=held)
    printed = (held, v1.GetSliceResponse(slice=held), v1.AdmitSliceResponse(decision=decision))
    for message in (*printed, decision):
        assert read_slice(saved(dump(message))) == SPEC
    substrate = v1.Substrate(switches=[{"id": "a", "state": v1.RESOURCE_STATE_DOWN}])
    reply = v1.GetSubstrateResponse(substrate=substrate, revision=7)
    assert read_substrate(saved(dump(reply))) == substrate


def test_the_ending_chooses_the_format_written(tmp_path):
    for name, start in (("a.JSON", "{"), ("a.yml", "isolation: L2")):
        write_message(SPEC, tmp_path / name)
        assert (tmp_path / name).read_text().startswith(start)


def test_yaml_reads_the_same_without_libyaml(saved, monkeypatch):
    monkeypatch.setattr(yaml_tree, "_Loader", yaml.BaseLoader)
    assert read_slice(saved(dump_yaml(SPEC))) == SPEC
    with pytest.raises(FormatError, match=":2: nope"):
        read_slice(saved("isolation: L1\nnope: 1"))
